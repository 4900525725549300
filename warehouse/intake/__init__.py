"""From outside to records: readers, live sources and the inbox."""
