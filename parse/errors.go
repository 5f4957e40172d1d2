package parse

// Error is a fault in the input. Every error from this package is a constant of
// this type, so failing allocates nothing. The text is fit for the reason phrase
// of a response and never quotes the input.
type Error string

// Error returns the text of the fault.
func (e Error) Error() string { return string(e) }

// The faults that call for something other than a 400 response.
const (
	// ErrIncomplete means that a stream has not delivered a whole message yet.
	ErrIncomplete Error = "Incomplete Message"
	// ErrTooLarge means that a message exceeds [Limits.MessageBytes].
	ErrTooLarge Error = "Message Too Large"
	// ErrVersion means that the start line names a SIP version other than 2.0.
	ErrVersion Error = "Version Not Supported"
	// ErrCSeqMethod means that CSeq and the request line name different methods.
	ErrCSeqMethod Error = "CSeq Method Differs From Request"
	// ErrShortBody means that a datagram ends before its Content-Length does.
	ErrShortBody Error = "Body Shorter Than Content-Length"
)

const (
	errStartLine Error = "Bad Start Line"
	errField     Error = "Bad Header Line"
	errFields    Error = "Too Many Header Fields"
	errParams    Error = "Bad Parameters"
	errAddress   Error = "Bad Address"
	errURI       Error = "Bad URI"
	errVia       Error = "Bad Via"
	errWarning   Error = "Bad Warning"
	errMediaType Error = "Bad Content-Type"
	errBoundary  Error = "Bad Multipart Boundary"
	errMultipart Error = "Unterminated Multipart Body"
	errPartType  Error = "Bad Content-Type In Body Part"
	errParts     Error = "Too Many Body Parts"
	errNesting   Error = "Multipart Nested Too Deeply"
	errTwoParts  Error = "Conflicting Body Parts"
	errTransfer  Error = "Bad Content-Transfer-Encoding"
	errXML       Error = "Malformed XML"
	errXMLDepth  Error = "XML Nested Too Deeply"
	errXMLDTD    Error = "DTD Not Allowed"
	errXMLCoding Error = "Unsupported XML Encoding"
	errMediaLine Error = "Bad SDP Media Line"
)
