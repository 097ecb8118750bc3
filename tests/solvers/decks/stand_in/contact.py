"""The stand-in's gap elements."""

import numpy as np


class Contact:
    """Solved by alternating directions: a soft spring ties the gap to one that obeys the law."""

    def __init__(self, model, index, solids):
        rows, areas, laws = [], [], []
        for name, law in model.gaps.items():
            axes = np.linalg.svd([law["normal"]])[2]
            axes[0] = law["normal"]
            for nodes in model.elements[name]:
                # The opening is clearance + normal . (u2 - u1); these rows give its opposite.
                rows.append(np.zeros((3, len(index))))
                for node, sign in zip(nodes, (1, -1), strict=True):
                    rows[-1][:, [index[node, dof] for dof in (1, 2, 3)]] = sign * axes
                areas.append(law["area"])
                laws.append([law[key] for key in ("slope", "clearance", "friction", "slip")])
        self.rows, self.areas = np.reshape(rows, (-1, len(index))), np.repeat(areas, 3)
        self.slope, self.clearance, self.friction, self.elastic = np.reshape(laws, (-1, 4)).T
        self.spring = 5 * min(solid.shear for solid in solids) / np.sqrt(np.mean(areas or 1))
        self.traction, self.slip = np.zeros((len(areas), 3)), np.zeros((len(areas), 2))

    def stiffness(self):
        return self.spring * self.rows.T @ (self.areas[:, None] * self.rows)

    def forces(self, u):
        motion = (self.rows @ u).reshape(-1, 3)
        reach = motion + self.traction / self.spring
        pressure = np.maximum(reach[:, 0] - self.clearance, 0) / (1 / self.spring + 1 / self.slope)
        limit, slide = self.friction * pressure + 1e-100, reach[:, 1:] - self.slip
        length = np.maximum(np.linalg.norm(slide, axis=1), limit / self.spring + self.elastic)
        direction = slide / length[:, None]
        self.traction = np.column_stack([pressure, limit[:, None] * direction])
        lawful = reach - self.traction / self.spring
        self.trial_slip = lawful[:, 1:] - self.elastic[:, None] * direction
        return (self.areas * (self.traction + self.spring * (motion - lawful)).ravel()) @ self.rows

    def commit(self):
        self.slip = self.trial_slip
