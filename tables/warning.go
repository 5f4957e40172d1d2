package tables

import (
	"slices"
	"strings"

	"github.com/tocsin-mcx/tocsin/parse"
)

// Warning selects a Warning header. Any code converts to one: Warning(141). Zero
// is no warning. Code 100 carries a reason, and has one constant for each.
type Warning uint16

// The warnings that have a check. Where MCPTT and MCData share a code, they
// share its meaning.
const (
	AuthorisationFailed     Warning = 101
	TooManyAffiliations     Warning = 102
	TooManyGroupCalls       Warning = 103
	NoFocus                 Warning = 104
	NoBroadcastState        Warning = 105
	NoPrivateCalls          Warning = 107
	NoChatCalls             Warning = 108
	NoPrearrangedCalls      Warning = 109
	RequiredMembersMissing  Warning = 111
	CallAbandoned           Warning = 112
	NoSuchGroup             Warning = 113
	GroupDisabled           Warning = 115
	NotAMember              Warning = 116
	GroupIsPrearranged      Warning = 117
	GroupIsChat             Warning = 118
	MayNotInitiate          Warning = 119
	NotAffiliated           Warning = 120
	MayNotJoin              Warning = 121
	CallIsFull              Warning = 122
	CallExists              Warning = 123
	TooManyPrivateCalls     Warning = 124
	NoAutomaticCommencement Warning = 125
	NoManualCommencement    Warning = 126
	NotCallable             Warning = 127
	FocusAlreadyAssigned    Warning = 128
	NoSuchCall              Warning = 137
	MayNotWatch             Warning = 138
	IntegrityCheckFailed    Warning = 139
	CannotDecrypt           Warning = 140
	UserUnknown             Warning = 141
	NoControllingFunction   Warning = 142
	NoForcedAnswer          Warning = 143
	CalleeNotAllowed        Warning = 144
	NoCalledParty           Warning = 145
	NoServiceSettings       Warning = 146
	InfoPending             Warning = 149
	InvalidCombination      Warning = 150
	NoCalleeAllowed         Warning = 153
	NoAmbientListening      Warning = 154
	NoFirstToAnswer         Warning = 156
	CallerNotAllowed        Warning = 159
	TooManyAuthorisations   Warning = 164
	PreconfiguredGroup      Warning = 167
	CalledAliasNotAllowed   Warning = 171
	CallingAliasNotAllowed  Warning = 172
	NoAidOutwards           Warning = 179
	NoAidInwards            Warning = 180

	NobodyAffiliated          Warning = 198
	BodiesMissing             Warning = 199
	NoData                    Warning = 200
	NoDataInGroup             Warning = 201
	TooMuchForOneUser         Warning = 202
	TooLargeForSignalling     Warning = 203
	NoShortDataTarget         Warning = 204
	NoFileTarget              Warning = 205
	NoGroupShortData          Warning = 206
	ShortDataUnsupported      Warning = 207
	TooMuchForGroup           Warning = 208
	NotOneFileMessage         Warning = 209
	NotOneFileURL             Warning = 210
	NoFileURL                 Warning = 211
	NoSuchFile                Warning = 212
	NoGroupFiles              Warning = 213
	FilesUnsupported          Warning = 214
	Uncorrelated              Warning = 216
	TooLargeForGroup          Warning = 217
	TooLargeForOneUser        Warning = 218
	NoOneToOneSession         Warning = 221
	NoGroupSession            Warning = 222
	NoTransmission            Warning = 224
	NoPreEstablishedData      Warning = 226
	TooManyDataAuthorisations Warning = 228
	RecipientNotAllowed       Warning = 229
	SenderNotAllowed          Warning = 230
	NoMessageStore            Warning = 234
)

// MCPTT's code 100, "function not allowed due to", with each of its reasons.
const (
	NotAllowedByLocalPolicy Warning = firstReason + iota
	NotAllowedByUserAuthorisation
	NoPreEstablishedSessions
	UnknownSessionType
	warningCount
)

const firstReason = 256

var reasons = [...]string{
	NotAllowedByLocalPolicy - firstReason:       "local policy",
	NotAllowedByUserAuthorisation - firstReason: "user authorisation",
	NoPreEstablishedSessions - firstReason:      "pre-established session not supported",
	UnknownSessionType - firstReason:            "missing or unknown session type",
}

// Code returns the three-digit code.
func (w Warning) Code() int {
	if w >= firstReason {
		return 100
	}
	return int(w)
}

// WarningText is a row of a service's table of warnings.
type WarningText struct {
	Code    int
	Text    string // the standard's explanatory text
	Meaning string
	Remedy  string
}

var warningTexts = [len(Services)][]WarningText{MCPTT: mcpttWarnings, MCData: mcdataWarnings}

// Warnings returns the service's table, in the order of the codes.
func (s Service) Warnings() []WarningText { return slices.Clone(warningTexts[s]) }

// Text returns the row for w, with the reason filled in if w has one.
func (s Service) Text(w Warning) (WarningText, bool) {
	i, found := slices.BinarySearchFunc(warningTexts[s], w.Code(), func(t WarningText, code int) int { return t.Code - code })
	if !found || w >= warningCount {
		return WarningText{}, false
	}
	row := warningTexts[s][i]
	if w >= firstReason {
		row.Text = strings.Replace(row.Text, "<detailed reason>", reasons[w-firstReason], 1)
	}
	return row, true
}

// WarningHeaders holds every Warning header of one host, ready to send.
type WarningHeaders struct {
	lines [len(Services)][warningCount]string
}

// NewWarningHeaders builds the headers that name host as their agent.
func NewWarningHeaders(host string) *WarningHeaders {
	var h WarningHeaders
	for _, s := range Services {
		for w := range warningCount {
			if row, ok := s.Text(w); ok {
				h.lines[s][w] = "Warning: " + string(parse.AppendWarning(nil, host, row.Code, row.Text)) + "\r\n"
			}
		}
		// A bare 100 must not send the table's placeholder.
		h.lines[s][100] = h.lines[s][NotAllowedByLocalPolicy]
	}
	return &h
}

// Line returns the whole header line, with its CRLF. It is empty if the service
// has no such warning.
func (h *WarningHeaders) Line(s Service, w Warning) string {
	if w >= warningCount {
		return ""
	}
	return h.lines[s][w]
}
