"""From rules to due dates, the forecast and spares."""
