"""What a protocol gives: exactly on a path, and at best on any path of a length."""
