# A CUDA environment: conda env create -f environment.yml
# It brings everything but the NVIDIA driver. For an older driver, lower cuda-version to its own.
name: gpu-simplex
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - chardet>=7.4.1
  - numpy>=1.26
  - openpyxl>=3.1
  - pandas>=2.2
  - pyarrow>=16
  - scipy>=1.11
  - tqdm>=4.66
  - xlsxwriter>=3.1
  - xopen>=2.0.2
  - cupy-core>=14
  - cuda-cudart-dev
  - cuda-nvrtc
  - cuda-version=12.9
  - pip
  - pip:
      - .
