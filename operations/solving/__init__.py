"""Running the solving stages in processes of their own, under a deadline kept from outside."""
