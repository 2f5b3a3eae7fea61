"""Sign-in by OpenID Connect.

Start at `provider`, which checks the provider's signed tokens and gets one for the page.
`discovery` keeps its addresses and keys, and `roles` turns a token's groups into roles.
"""
