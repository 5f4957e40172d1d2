package parse

// Header names a header field that a [Message] indexes.
type Header uint8

// The indexed header fields. Any other is [Other].
const (
	Other Header = iota
	Accept
	AcceptContact
	AnswerMode
	CallID
	Contact
	ContentDisposition
	ContentEncoding
	ContentID
	ContentLength
	ContentTransferEncoding
	ContentType
	CSeq
	Event
	Expires
	FeatureCaps
	From
	MaxForwards
	PAssertedIdentity
	PAssociatedURI
	PrivAnswerMode
	Require
	ResourcePriority
	ResourceShare
	SessionExpires
	SIPETag
	SIPIfMatch
	Supported
	To
	Via
	Warning
	headerCount
)

var headerNames = [headerCount]string{
	Accept:                  "Accept",
	AcceptContact:           "Accept-Contact",
	ResourcePriority:        "Resource-Priority",
	AnswerMode:              "Answer-Mode",
	CallID:                  "Call-ID",
	Contact:                 "Contact",
	ContentDisposition:      "Content-Disposition",
	ContentEncoding:         "Content-Encoding",
	ContentID:               "Content-ID",
	ContentLength:           "Content-Length",
	ContentTransferEncoding: "Content-Transfer-Encoding",
	ContentType:             "Content-Type",
	CSeq:                    "CSeq",
	Event:                   "Event",
	Expires:                 "Expires",
	FeatureCaps:             "Feature-Caps",
	From:                    "From",
	PAssociatedURI:          "P-Associated-URI",
	ResourceShare:           "Resource-Share",
	PAssertedIdentity:       "P-Asserted-Identity",
	PrivAnswerMode:          "Priv-Answer-Mode",
	Require:                 "Require",
	MaxForwards:             "Max-Forwards",
	SessionExpires:          "Session-Expires",
	Supported:               "Supported",
	SIPETag:                 "SIP-ETag",
	SIPIfMatch:              "SIP-If-Match",
	To:                      "To",
	Via:                     "Via",
	Warning:                 "Warning",
}

// compactForms is RFC 3261 7.3.3, with those of RFC 3841, RFC 4028 and RFC 6665.
var compactForms = [headerCount]string{
	AcceptContact: "a", ContentType: "c", ContentEncoding: "e", From: "f", CallID: "i", ContentLength: "l",
	Contact: "m", Event: "o", SessionExpires: "x", Supported: "k", To: "t", Via: "v",
}

// String returns the full name of the header field.
func (h Header) String() string { return headerNames[h] }

// Malformed returns the fault of a message whose field h cannot be read.
func (h Header) Malformed() error { return headerFaults[h].malformed }

// Conflicting returns the fault of a message that gives h two different values.
func (h Header) Conflicting() error { return headerFaults[h].conflicting }

var headerFaults = func() (faults [headerCount]struct{ missing, malformed, conflicting error }) {
	for h, name := range headerNames {
		faults[h].missing = Error("Missing " + name)
		faults[h].malformed = Error("Bad " + name)
		faults[h].conflicting = Error("Conflicting " + name)
	}
	return faults
}()
