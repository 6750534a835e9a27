"""Results that a command file asks to have saved."""
