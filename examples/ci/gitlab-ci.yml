# Copy into .gitlab-ci.yml, and card-test.sh to the top of your repository.
smart-card-tests:
  image: debian:12
  variables:
    HBA_VICC: git+https://example.com/hba-vicc.git  # Put in the real URL, or a path.
    PIPX_BIN_DIR: /usr/local/bin
  before_script:
    - apt-get update
    - apt-get install -y --no-install-recommends pcscd libccid opensc openssl ca-certificates git pipx
    - pipx install "$HBA_VICC"
  script:
    - hba-vicc exec --trace apdus.jsonl -- sh card-test.sh
  artifacts:
    when: on_failure
    paths: [apdus.jsonl]
