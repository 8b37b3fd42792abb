"""What a fit returns: its factors and figures, how they are computed, arranged and stored."""
