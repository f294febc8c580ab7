"""The methods over W': each player keeps estimates of the joint action, and mixes them."""
