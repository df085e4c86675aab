import numpy as np

from pipeline.shortterm.members.dbn.similar_days import entropy_weights, most_similar, projections


def test_a_worked_example():
    """Three days by temperature and holiday, and a holiday at 20 degrees to match.

    Scaled, the days are (0, 0), (0.5, 0) and (1, 1), and the day sought is (0.5, 1).
    The shares are (0, 1/3, 2/3) and (0, 0, 1), with entropies 0.5794 and 0, so w = (0.2961, 0.7039), |w| = 0.7636.
    The distances are (0.5, 1), (0, 1) and (0.5, 0), so F = 0.5 / (d + 0.5) = (1/2, 1/3), (1, 1/3) and (1/2, 1).
    With w² = (0.0877, 0.4955) the projections are 0.2090, 0.2528 and 0.5393, each over 0.7636.
    """
    past, day = np.array([[10.0, 0], [20, 0], [30, 1]]), np.array([20.0, 1])
    np.testing.assert_allclose(entropy_weights(np.array([[0, 0], [0.5, 0], [1, 1]])), [0.2961, 0.7039], atol=1e-4)
    np.testing.assert_allclose(projections(past, day), [0.2737, 0.3311, 0.7063], atol=2e-4)
    assert most_similar(past, day, 2) == (1, 2)


def test_a_constant_factor_counts_for_nothing_and_equal_days_go_to_the_latest():
    assert entropy_weights(np.array([[0, 0], [0, 1.0]])).tolist() == [0, 1]
    assert most_similar(np.ones((4, 2)), np.ones(2), 2) == (2, 3)
    assert most_similar(np.ones((1, 2)), np.zeros(2), 20) == (0,)
