# For conda users, in place of `make`:
#   conda env create -f environment.yml && conda activate meanfield-herding
#   snakemake --cores all
# Your own `herding` commands also need `pip install --no-deps -e .`.
# `snakemake --sdm conda` runs the jobs in this environment too.
name: meanfield-herding
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - charset-normalizer>=3.4
  - filelock>=3.16
  - h5netcdf>=1.6
  - h5py>=3.15
  - lazy-loader>=0.4
  - llvmlite>=0.45
  - matplotlib>=3.10
  - numba>=0.62,<0.69
  - numpy>=2.1
  - openpyxl>=3.1
  - pandas>=2.2
  - pillow>=11
  - platformdirs>=4
  - psutil>=6
  - pydantic>=2.10
  - pyproj>=3.7
  - rich>=13.9
  - ruamel.yaml>=0.19
  - scipy>=1.15
  - shapely>=2.1
  - typer>=0.18
  - xarray>=2025.9.1
  - docutils>=0.22
  - jinja2>=3.1
  - markdown-it-py>=3
  - pip:
      - eikonalfm>=0.9.9
      - snakemake>=9.27,<10
      - snakemake-executor-plugin-slurm>=2.8
