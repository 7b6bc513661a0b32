"""How far a home can leave its plan, what that costs, and how likely it is to work."""
