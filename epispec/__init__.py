"""What is simulated: scenarios, disease stages, choice rules, policies and file readers."""
