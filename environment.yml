# Then, in the activated environment: pip install --no-deps -e .
name: hivfit
channels:
  - conda-forge
  - bioconda
dependencies:
  - python>=3.12
  - pip
  - arviz>=1.3
  - h5netcdf>=1.6
  - h5py>=3.12
  - ipykernel>=6.29
  - jinja2>=3.1
  - lmfit>=1.3.4
  - matplotlib-base>=3.10
  - nbclient>=0.10
  - nbformat>=5.10
  - numba>=0.68
  - numpy>=2.2
  - nutpie>=0.16.11
  - openpyxl>=3.1
  - pandas>=3.0
  - pydantic>=2.11
  - pymc>=6.5
  - pyyaml>=6.0
  - scipy>=1.16
  - snakemake>=9.27
  - threadpoolctl>=3.5
  - typer>=0.20
  - xarray>=2026.1
  - xlrd>=2.0
