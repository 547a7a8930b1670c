"""What a run found: tables and a manifest, as objects and as the files that get committed."""
