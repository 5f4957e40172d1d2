// Package fuzz holds the generated tests and fuzz targets for package parse, the
// checks and replies behind it, and the readers of captures, pasted text, documents
// and the configuration. It exports nothing.
//
//	grammar/        ABNF for SIP, the Warning header field and multipart bodies
//	internal/abnf/  reads that ABNF, generates text from it and matches text against it
//	*_test.go       one file for each kind of input
//
// The Test functions are seeded. They check that generated text scans to the
// fields it was built from, and that respelling a request keeps its verdict. The
// Fuzz functions check invariants on any input, and compare with the standard
// library or sipgo where either has a reading. Each comparison states the
// differences that are deliberate.
//
// Four targets lie beside their code: the assembly against its Go twin in parse,
// protected bodies in internal/protect, SDP in internal/media, and floor control in
// internal/media/floor.
//
// Run the tests, and every target on its seeds:
//
//	go test ./fuzz/...
//
// Fuzz one target for a minute:
//
//	go test ./fuzz -run '^$' -fuzz '^FuzzXML$' -fuzztime 1m
//
// Fuzz every target for 15 seconds each:
//
//	for target in $(go test ./fuzz -list '^Fuzz' | grep '^Fuzz'); do
//		go test ./fuzz -run '^$' -fuzz "^$target\$" -fuzztime 15s -fuzzminimizetime 1s || break
//	done
//
// Go saves a failing input under testdata/fuzz. Once the defect is fixed, keep
// the input as a plain test case beside the scanner.
package fuzz
