# conda env create -f environment.yml
# conda supplies Python. The libraries come from setup.cfg as ready-built wheels, so no compiler is needed.
# For an environment that already has conda's opensim, use install_beside_opensim.py instead.
# Windows: keep the environment's path under about 77 characters, or turn long paths on.
# Mac: needs Apple silicon and macOS 15.
name: opensim-synth
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11,<3.14
  - pip
  - pip:
      - .[all]
