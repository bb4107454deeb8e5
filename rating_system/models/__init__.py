"""Classification models: from a specification to selected, validated relativities."""
