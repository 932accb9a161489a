# conda env create -f environment.yml
name: gpu-simplex
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - numpy>=1.26
  - numba>=0.61
  - tqdm>=4.66
  - pip
  - pip:
      - .
