"""Call logs: from rows of calls, legs or events to one record for each arrival."""
