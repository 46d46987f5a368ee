"""Pick the moments of a model's animations that its order is to suit."""

FRAMES = 24


def sampled_times(clips: list[tuple[float, float]]) -> list[tuple[int, float]]:
    """Pick about FRAMES moments in clips with these starts and ends, each as a clip and a time."""
    each = -(-FRAMES // max(len(clips), 1))
    step = max(len(clips) // (2 * FRAMES), 1)
    return [
        (number, start + (end - start) * (k + 0.5) / each)
        for number, (start, end) in list(enumerate(clips))[::step]
        for k in range(each if end > start else 1)
    ]
