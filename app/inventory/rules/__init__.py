"""What decision rules see and the pieces they share. Every rule also runs compiled."""
