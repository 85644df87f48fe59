# Everything after the first download runs on the Node.js that the executable is made from.
NODE := .build/node
SOURCES := $(shell find src asserters build -type f) package.json
DIST := dist

.PHONY: all release reproducible demo test test-slow crash-test bench lint format docs picture clean
.DELETE_ON_ERROR:

all: dist/trowel

node_modules/.package-lock.json: package-lock.json
	npm ci --include=dev --ignore-scripts --loglevel=error

$(NODE): build/runtimes.js
	node build/runtimes.js

dist/trowel: $(SOURCES) node_modules/.package-lock.json $(NODE)
	$(NODE) build/native.ts

# `make release RELEASE_URL=https://…` gives install.sh a default address. DIST=folder writes elsewhere.
release: node_modules/.package-lock.json $(NODE)
	$(NODE) build/release.ts "$(DIST)"

reproducible:
	sh build/reproducible.sh

demo: dist/trowel
	@scratch=$$(mktemp -d) && trap 'rm -rf "$$scratch"' EXIT && cd "$$scratch" && \
	export TROWEL_STATE_DIR="$$scratch/state" && \
	for run in First Second; do \
	  printf '\n%s run:\n' $$run; \
	  "$(CURDIR)/dist/trowel" --output pretty "$(CURDIR)/docs/examples/demo.json5" || exit; \
	done

lint: node_modules/.package-lock.json $(NODE)
	$(NODE) node_modules/.bin/biome ci --error-on-warnings --colors=off .
	$(NODE) node_modules/.bin/tsc

# `make test ONLY=ssh` runs the test files whose path contains one of the words.
test: lint dist/trowel
	@$(NODE) test/run.js $(ONLY)

test-slow: dist/trowel
	@$(NODE) test/run.js --slow $(ONLY)

format: node_modules/.package-lock.json $(NODE)
	$(NODE) node_modules/.bin/biome check --write --colors=off .

docs: node_modules/.package-lock.json $(NODE)
	$(NODE) build/reference.ts

picture: dist/trowel
	$(NODE) test/lab/picture.js

clean:
	rm -rf .build dist

crash-test: dist/trowel
	KILLS=200 $(NODE) test/e2e/crash.test.js

# `make bench ONLY="warm local"` measures some of the parts in test/bench/speed.js.
bench: dist/trowel
	@$(NODE) test/bench/speed.js $(ONLY)
