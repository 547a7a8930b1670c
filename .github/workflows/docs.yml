# Publishes the manual on GitHub Pages. Choose "GitHub Actions" as the source in the repository's
# Pages settings, and then start this workflow by hand.
name: docs
on: workflow_dispatch
permissions:
  contents: read
  pages: write
  id-token: write
jobs:
  publish:
    runs-on: ubuntu-latest
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - run: make docs
      - uses: actions/upload-pages-artifact@v4
        with:
          path: build/docs
      - uses: actions/deploy-pages@v4
        id: deployment
