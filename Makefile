# Every target does its own set-up. Everything built goes to out/.

SHELL := /bin/bash
export PATH := $(PATH):/usr/sbin:/sbin:$(CURDIR)/out/tools
export DOTNET_NOLOGO := 1
export DOTNET_CLI_TELEMETRY_OPTOUT := 1

# Folders are listed too, so that removing a file counts as a change.
settings := $(wildcard Directory.*.props) global.json .editorconfig
product := $(shell find src) $(settings)
# bench is a target too, so the folder goes by another name.
solution := $(product) $(shell find tests bench/. examples) Ublk.sln
scripts := .ci/run packaging/completion.bash \
  $(shell find scripts packaging src tests bench -type f -exec grep -IlE '^\#!.*(ba)?sh\b' {} +)
version := $(shell sed -n 's|.*<Version>\(.*\)</Version>.*|\1|p' Directory.Build.props)
deb := out/uzvol_$(version)_amd64.deb

PREFIX ?= /usr/local
export PREFIX DESTDIR

.PHONY: build install uninstall deb lint test demo bench soak clean
.DELETE_ON_ERROR:
# The two builds share their intermediate files.
.NOTPARALLEL:

build: out/uzvol

install: out/uzvol
	packaging/install

uninstall:
	packaging/install --remove

deb: $(deb)

# Compiling runs the analyzers, with warnings as errors, so `dotnet format` need not run them again.
lint: out/compiled $(deb)
	@scripts/setup lint
	shellcheck $(scripts)
	lintian --fail-on error $(deb)
	dotnet format whitespace --folder --exclude out --verify-no-changes
	dotnet format style Ublk.sln --verify-no-changes --no-restore

test: out/compiled out/uzvol $(deb)
	@scripts/setup test
	@scripts/test $(ONLY:%=-o %) $(PROJECTS)

demo: out/uzvol
	@scripts/setup demo
	@scripts/demo

# DIR is a folder on the disk to measure. ARGS=--help lists the options.
bench: out/uzvol out/compare/Uzvol.Compare out/compiled
	@scripts/setup bench
	@out/compare/Uzvol.Compare $(ARGS) $(if $(DIR),"$(DIR)")

# With SEED alone it replays that one run. With CUTS too it starts there.
soak: out/compiled
	out/artifacts/bin/Simulator/release/Uzvol.Simulator $(or $(CUTS),$(if $(SEED),0,200000)) $(SEED)

clean:
	rm -rf out

out/compiled: $(solution)
	@scripts/setup sdk
	scripts/dotnet build Ublk.sln
	@touch $@

# Renamed into place, so that a running server keeps its binary.
out/uzvol: $(product)
	@scripts/setup sdk build
	scripts/dotnet publish src/Cli --output out/publish
	@cp out/publish/uzvol.dbg out/ && cp out/publish/uzvol $@.new && mv $@.new $@

$(deb): out/uzvol $(shell find packaging docs configs)
	@scripts/setup deb
	@rm -f out/uzvol_*.deb
	packaging/build-deb $(version) $@

out/compare/Uzvol.Compare: $(product) $(shell find bench/Compare)
	@scripts/setup sdk build
	scripts/dotnet publish bench/Compare --output out/compare
	@touch $@
