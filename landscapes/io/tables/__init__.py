"""Reading any table, however it was saved. Maps, surveys and densities all come through here."""
