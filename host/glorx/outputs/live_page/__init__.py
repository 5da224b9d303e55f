"""The page that shows a run in a browser while it goes on. It draws with the report's figures."""
