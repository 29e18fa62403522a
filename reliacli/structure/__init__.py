"""Decision diagrams of independent components: probabilities, cut sets and importance."""
