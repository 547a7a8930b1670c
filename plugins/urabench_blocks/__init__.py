"""Parts that schemes share. Import each from its module: nothing is gathered here."""
