// Package rules decides what a request deserves: it classifies the request and
// runs the checks of its clause, in the clause's order. The first check that
// fails gives the answer.
//
// The checks are pure. They read a request and a [State], and change neither, so
// the same lists serve traffic, explain a refusal and document the warnings.
// Refusing allocates nothing; only [Request.Reason] builds text.
//
// Each procedure has a file of its own, in which the list stands first and reads
// like the clause. The files named facts_*.go read what the checks ask about,
// once and on demand. If what a check needs is malformed or has two readings,
// the answer is 400, whatever the check would have made of it.
package rules
