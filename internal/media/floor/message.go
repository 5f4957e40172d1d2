// Package floor is the floor control of TS 24.380: its messages, and the server
// that decides who may talk. It has no sockets and reads no clock.
package floor

// Type is the subtype of a floor control message, without the bit that asks for an Ack.
type Type uint8

// The messages of clause 8.2.
const (
	Request              Type = 0
	Granted              Type = 1
	Taken                Type = 2
	Deny                 Type = 3
	Release              Type = 4
	Idle                 Type = 5
	Revoke               Type = 6
	QueuePositionRequest Type = 8
	QueuePositionInfo    Type = 9
	Ack                  Type = 10
)

// Fields is a set of fields. The number of each bit is the field's ID.
type Fields uint16

// The fields of clause 8.2.3 that this package reads and writes.
const (
	FieldPriority     Fields = 1 << 0
	FieldDuration     Fields = 1 << 1
	FieldCause        Fields = 1 << 2
	FieldQueueInfo    Fields = 1 << 3
	FieldGrantedParty Fields = 1 << 4
	FieldPermission   Fields = 1 << 5
	FieldUserID       Fields = 1 << 6
	FieldSequence     Fields = 1 << 8
	FieldSource       Fields = 1 << 10
	FieldAcknowledged Fields = 1 << 12
	FieldIndicator    Fields = 1 << 13
	FieldGrantedSSRC  Fields = 1 << 14
)

// Indicator says what kind of call the floor belongs to.
type Indicator uint16

// The bits of the Floor Indicator field.
const (
	Normal        Indicator = 0x8000
	Broadcast     Indicator = 0x4000
	Emergency     Indicator = 0x1000
	ImminentPeril Indicator = 0x0800
)

// Cause is the reason for a Deny or a Revoke. Each has its own numbering.
type Cause uint16

// The causes that the server gives.
const (
	DenyTaken          Cause = 1
	DenyOnlyOne        Cause = 3
	DenyReceiveOnly    Cause = 5
	DenyQueueFull      Cause = 7
	RevokeTooLong      Cause = 2
	RevokeNoPermission Cause = 3
	RevokePreEmpted    Cause = 4
)

// The values of the Source field that a client and this server use.
const (
	SourceParticipant uint16 = 0
	SourceControlling uint16 = 2
)

// NotQueued is the queue position of a participant that is not in the queue.
const NotQueued = 254

// Message is a floor control message.
type Message struct {
	Type        Type
	AckRequired bool
	SSRC        uint32
	// Fields says which of the values below are present.
	Fields Fields

	Priority      uint8
	Duration      uint16 // seconds
	Cause         Cause
	QueuePosition uint8
	QueuePriority uint8
	GrantedParty  string
	Permission    uint16 // 1 if the receiver may request the floor
	UserID        string
	Sequence      uint16
	Source        uint16
	Acknowledged  Type
	Indicator     Indicator
	GrantedSSRC   uint32
}
