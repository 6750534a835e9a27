# make         runs the command files whose inputs have changed, into build/
# make check   compares build/ with reference/, and writes junit.xml
# make update  accepts build/ as the new reference
PIV ?= $(firstword $(wildcard ../.venv/bin/piv) piv)
REPORTS := $(patsubst %,build/%.out,$(basename $(wildcard *.prl *.spl *.ls8 *.inp)))
RUN = $(PIV) run $< --quiet --out-dir build --depfile build/$*.d

.PHONY: all check update clean
.DELETE_ON_ERROR:

all: $(REPORTS)

check: all
	$(PIV) diff build reference --junit build/junit.xml

update: all
	$(PIV) diff build reference --update

clean:
	rm -rf build *.LSF

build/%.out: %.spl
	$(RUN)

build/%.out: %.ls8
	$(RUN)

build/%.out: %.inp
	$(RUN)

build/%.out: %.prl
	$(RUN)

# These read a system file that a PRELIS run saves. The .d files list everything else that each run read.
build/npv2.out build/npv1a.out build/npv2a.out build/npv4a.out: build/npv1.out
build/efficacy2a.out build/efficacy3a.out build/efficacy4a.out: build/efficacy2.out

-include $(wildcard build/*.d)
