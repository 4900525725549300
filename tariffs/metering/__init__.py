"""From meter reads to energy per connection, day and register."""
