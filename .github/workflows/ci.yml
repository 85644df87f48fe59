name: CI

on:
  push:
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      # The lab needs root on Debian, with namespaces, control groups and a cache that is not itself an overlay.
      - name: Run all tests
        run: >-
          docker run --rm --init --privileged --cgroupns=host --env CI=true
          --volume "$PWD:/checkout:ro" --volume /var/cache/trowel-lab
          node:20-bookworm
          sh -ec 'cp -R /checkout /trowel; bash /trowel/.ci/run'

  release:
    runs-on: ubuntu-24.04
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 20
      - run: make release
        env:
          RELEASE_URL: ${{ vars.RELEASE_URL }}
      - uses: actions/upload-artifact@v4
        with:
          name: release
          path: dist
          if-no-files-found: error
          compression-level: 1

  smoke:
    needs: release
    strategy:
      fail-fast: false
      matrix:
        include:
          - { platform: linux-x64, runner: ubuntu-24.04 }
          - { platform: linux-arm64, runner: ubuntu-24.04-arm }
          - { platform: macos-x64, runner: macos-15-intel }
          - { platform: macos-arm64, runner: macos-15 }
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 10
    steps:
      - uses: actions/checkout@v4
      - uses: actions/download-artifact@v4
        with:
          name: release
          path: dist
      - run: sh build/smoke.sh dist ${{ matrix.platform }}
