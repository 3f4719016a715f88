"""The result figures of Nguyen, Ha, Le and Schober, recomputed. The studies are the TOML files."""
