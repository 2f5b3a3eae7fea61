"""From the groups in a provider's token to a person's roles in projects."""

from collections.abc import Mapping
from typing import Any

from fragilis._util.text import join_names
from fragilis_app.errors import HttpError
from fragilis_app.oidc.discovery import sanitize
from fragilis_app.settings import Settings
from fragilis_app.store.models import ROLES, Role


def roles_by_project(claims: Mapping[str, Any], settings: Settings) -> dict[str, Role]:
    """Return the highest role that any of a person's groups gives in each project.

    The projects are in the order of the settings. A person without any role is refused.
    """
    groups = _groups(claims, settings.oidc_groups_claim)
    roles: dict[str, Role] = {}
    for group, granted in settings.oidc_groups.items():
        if _without_root(group) in groups:
            for project, role in granted.items():
                roles[project] = max(role, roles.get(project, role), key=ROLES.index)
    if not roles:
        raise _no_role(claims, settings.oidc_groups_claim, groups)
    return roles


def _without_root(group: str) -> str:
    """Remove the slash with which Keycloak starts a group's path, so that either form matches."""
    return group.removeprefix("/")


def _groups(claims: Mapping[str, Any], claim: str) -> list[str]:
    """Read a person's groups from a claim, which may be a path such as `realm_access.roles`."""
    value: Any = claims.get(claim)
    if value is None:
        value = claims
        for key in claim.split("."):
            value = value.get(key) if isinstance(value, dict) else None
    values = value if isinstance(value, list) else [value]
    return [_without_root(group) for group in values if isinstance(group, str)]


def _no_role(claims: Mapping[str, Any], claim: str, groups: list[str]) -> HttpError:
    """Make the error for a signed-in person who has no role in any project.

    It says whether their groups have no role, or the provider sent none.
    """
    left_out = claims.get("_claim_names")
    if claims.get("hasgroups") or (isinstance(left_out, dict) and claim in left_out):
        message = (
            "You are in so many groups that the sign-in provider left them out of your token "
            "(Microsoft Entra ID calls this an overage). Ask its administrator to send only the "
            "groups that are assigned to Fragilis, or to use application roles, with "
            "FRAGILIS_OIDC_GROUPS_CLAIM=roles."
        )
        return HttpError(403, message, code="groups_left_out")
    if groups:
        message = (
            f"None of your groups ({join_names(map(sanitize, groups), 5)}) has a role in a "
            "project. "
            "Ask to join a group that has, or for yours to be added to FRAGILIS_OIDC_GROUPS."
        )
    else:
        message = (
            f"Your sign-in names no groups of users in its claim (field) {claim!r}, so you have no "
            "role in a project. Ask to join a group, or ask whoever runs the server to check that "
            "the provider sends that claim, and FRAGILIS_OIDC_GROUPS_CLAIM."
        )
    return HttpError(403, message, code="no_role")
