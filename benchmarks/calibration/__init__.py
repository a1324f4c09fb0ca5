"""How honest the fits are, on seeded problems whose answers are known in closed form."""
