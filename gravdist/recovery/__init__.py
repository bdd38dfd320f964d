"""The least-squares adjustment of a gravity field. It runs on any executor."""
