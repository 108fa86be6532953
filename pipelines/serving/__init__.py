"""``surroplan serve``: the advisor page, and ``POST /advise`` for programs."""
