"""What physics tells of sensors on a body, with nothing learned.

It builds on these, and departs from them:

- Kok et al. (2014): velocities in place of positions, and states only five times a second, which makes it
  cheap; lags and gains; soft tissue as noise.
- Seel et al. (2012) and Weygers et al. (2020), for the mounting and the checks: the joint's velocity is
  matched, not its acceleration, so that impacts weigh little; a prior holds the joint's place, which a hinge
  leaves open.
- VQF (Laidig and Seel 2023), for the fit's first guess: a smoothing spline, which needs no time to settle, in
  place of its low-pass filter.
"""
