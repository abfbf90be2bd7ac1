# conda env create -f environment.yml
# Conda supplies only Python. The rest comes from the lock file, which is compiled from pyproject.toml.
name: ruinkit
channels: [conda-forge]
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.txt
      - -e .
