"""All that is kept, in SQLite or PostgreSQL. The database owns every job."""
