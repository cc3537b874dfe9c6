"""The `hicks` command, the HTTP client, and the launcher of the embedded stack."""
