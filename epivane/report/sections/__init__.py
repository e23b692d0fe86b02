"""The sentences, tables and charts of a report, put together section by section."""
