"""Anatomy made of ellipsoids. Axes run from -1 to 1: x to the left, y back, z to the feet."""

import numpy as np

AIR = -1000.0


class Section:
    """A plane through a phantom, painted one soft-edged shape over another."""

    def __init__(self, x, y, z, background):
        self.x, self.y, self.z = np.broadcast_arrays(x, y, z)
        self.values = np.full(self.x.shape, float(background))

    def inside(self, centre, radii, ripple=0.0):
        x, y, z = (
            (axis - middle) / radius
            for axis, middle, radius in zip((self.x, self.y, self.z), centre, radii, strict=True)
        )
        distance = np.sqrt(x * x + y * y + z * z) + ripple
        return np.clip((1 - distance) * min(radii) * 90 + 0.5, 0, 1)

    def cover(self, share, value):
        self.values += (value - self.values) * share

    def paint(self, centre, radii, value, ripple=0.0):
        self.cover(self.inside(centre, radii, ripple), value)


def grid(size):
    """Coordinates across and down a square picture."""
    steps = (np.arange(size) + 0.5) / size * 2 - 1
    return steps[None, :], steps[:, None]


def noisy(values, spread, seed):
    # RandomState gives the same numbers in every version of numpy.
    return values + np.random.RandomState(seed).normal(0, spread, values.shape)


def torso(x, y, z):
    """Hounsfield units of a chest and upper abdomen."""
    body = Section(x, y, z, AIR)
    body.paint((0, 0, 0), (0.90, 0.66, 4), -95)
    body.paint((0, 0.01, 0), (0.84, 0.59, 4), 48)
    body.paint((0, 0, 0.7), (0.72, 0.47, 0.8), -80)
    _lungs(body)
    body.paint((0.12, -0.17, -0.02), (0.33, 0.29, 0.34), 55)
    body.paint((0.20, -0.15, -0.02), (0.14, 0.13, 0.22), 210)
    body.paint((-0.03, -0.23, -0.04), (0.10, 0.13, 0.2), 150)
    body.paint((0, 0.02, -1), (0.055, 0.05, 0.6), AIR)
    body.paint((-0.34, -0.06, 0.62), (0.38, 0.40, 0.36), 105)  # liver
    body.paint((0.55, 0.17, 0.6), (0.14, 0.22, 0.26), 120)  # spleen
    body.paint((0.30, -0.20, 0.66), (0.22, 0.16, 0.26), 15)  # stomach
    body.paint((0.30, -0.27, 0.66), (0.14, 0.06, 0.22), AIR)
    for side in (-1, 1):
        body.paint((side * 0.33, 0.27, 0.85), (0.12, 0.14, 0.24), 180)  # kidney
        body.paint((side * 0.29, 0.24, 0.85), (0.06, 0.05, 0.14), -30)
    body.paint((0.11, 0.15, 0.3), (0.07, 0.07, 1.1), 240)  # aorta
    _skeleton(body)
    return body.values


def _lungs(body):
    random = np.random.RandomState(1)
    for side in (-1, 1):
        lung = body.inside((side * 0.40, 0.02, -0.2), (0.35, 0.47, 0.78))
        body.cover(lung, -850)
        for _ in range(70):
            x, y, z = random.normal((side * 0.36, 0.06, -0.2), (0.14, 0.2, 0.3))
            width = random.uniform(0.006, 0.02)
            radii = (width * random.uniform(1, 2.5), width, 0.25)
            body.cover(body.inside((x, y, z), radii) * lung, -60)


def _skeleton(body):
    cage = body.inside((0, 0.01, 0.2), (0.81, 0.56, 3.6))
    cage -= body.inside((0, 0.01, 0.2), (0.765, 0.515, 3.6))
    angle = np.arctan2(np.abs(body.x), body.y)
    ribs = np.clip(np.sin(body.z * 36 - angle * 9) * 4 - 1, 0, 1) * (angle < 2.7)
    body.cover(cage * ribs, 750)
    body.paint((0, -0.53, -0.3), (0.08, 0.035, 0.55), 520)
    density = 330 + 120 * np.tanh(4 * (np.cos(body.z * 36) + 0.7))
    body.paint((0, 0.50, 0), (0.025, 0.08, 9), 700)
    body.paint((0, 0.42, 0), (0.095, 0.07, 9), 700)
    body.paint((0, 0.29, 0), (0.105, 0.095, 9), density + 350)
    body.paint((0, 0.29, 0), (0.088, 0.078, 9), density - 150)
    body.paint((0, 0.415, 0), (0.045, 0.04, 9), 30)


def head(x, y, z, *, fluid, grey, white, fat):
    """MR signal of a head, given that of each tissue."""
    body = Section(x, y, z, 0)
    angle = np.arctan2(body.x, body.y)
    folds = np.sin(angle * 23 + 3 * np.sin(angle * 5 + z * 9)) + np.sin(angle * 37 - z * 14) / 2
    body.paint((0, 0, 0), (0.74, 0.90, 0.90), fat)
    body.paint((0, 0, 0), (0.70, 0.86, 0.86), 40)
    body.paint((0, 0, 0), (0.65, 0.81, 0.81), fluid)
    body.paint((0, 0, 0), (0.62, 0.78, 0.78), grey, np.clip(folds - 0.8, 0, 1) * 0.25)
    for side in (-1, 1):
        body.paint((side * 0.23, 0, 0), (0.29, 0.62, 0.66), white, folds * 0.09)
    for side in (-1, 1):
        body.paint((side * 0.17, 0.04, 0.15), (0.11, 0.2, 0.25), (grey + white) / 2)
        bend = side * (0.05 + 0.9 * body.y**2)
        body.paint((bend, 0.02, 0), (0.05, 0.38, 0.36), fluid)
    for end in (-1, 1):
        body.cover(
            body.inside((0, end * 0.6, 0), (0.012, 0.24, 9))
            * body.inside((0, 0, 0), (0.65, 0.81, 0.81)),
            fluid,
        )
    return body.values
