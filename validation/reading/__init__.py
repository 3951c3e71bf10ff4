"""Reading bid files in every form that offices save them."""
