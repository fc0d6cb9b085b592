# This recipe has not been built. Build it from a checkout with: conda build packaging/conda
package:
  name: metapipe-galaxy
  version: "0.2.0"

source:
  git_url: ../..

build:
  number: 0
  skip: true  # [not linux]
  script:
    - cargo-bundle-licenses --format yaml --output THIRDPARTY.yml
    - cargo install --locked --no-track --no-default-features --root "${PREFIX}" --path galaxy-tool

requirements:
  build:
    - {{ compiler('c') }}
    - {{ stdlib('c') }}
    - {{ compiler('rust') }}
    - cargo-bundle-licenses
  run:
    - ca-certificates

test:
  commands:
    - metapipe --version
    - metapipe run --help

about:
  summary: Run META-pipe from Galaxy or a shell (the client alone, without the backend)
  license: MIT
  license_file:
    - LICENSE
    - THIRDPARTY.yml
