"""The public calls and their results: what joins the layers below, and what is stored."""
