package rules

import (
	"bytes"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/tables"
)

// settings is the poc-settings body (RFC 4354, with TS 24.379 7.4.1's additions).
type settings struct {
	answerMode   tables.AnswerMode
	profileIndex int
	multiplex    bool
	present      bool
}

const errValue parse.Error = "Bad Value"

func (r *Request) publishedSettings() *settings {
	if r.learns(settingsFact) {
		r.settings = settings{profileIndex: tables.NoProfileIndex}
		r.readSettings()
	}
	return &r.settings
}

func (r *Request) readSettings() {
	const name = "poc-settings"
	if !r.openXML(name, name, settingsType) {
		return
	}
	r.settings.present = true
	var mode, index, multiplex []byte
	for r.xml.Next() {
		switch string(r.xml.Name()) {
		case "answer-mode":
			r.readOnce("answer-mode", &mode)
		case "selected-user-profile-index":
			r.readOnce("selected-user-profile-index", &index)
		case "multiplex-support":
			r.readOnce("multiplex-support", &multiplex)
		}
	}
	r.failIn(name, r.xml.Err())

	r.settings.multiplex = r.boolean("multiplex-support", multiplex)
	switch string(mode) {
	case "":
	case "automatic", "auto-answer":
		r.settings.answerMode = tables.AutoAnswer
	case "manual", "manual-answer":
		r.settings.answerMode = tables.ManualAnswer
	default:
		r.failIn("answer-mode", errValue)
	}
	if n, ok := parse.Uint32(index); ok && n <= 255 {
		r.settings.profileIndex = int(n)
	} else if len(index) > 0 {
		r.failIn("selected-user-profile-index", errValue)
	}
}

// readOnce reads the text of an element whose repetitions must agree.
func (r *Request) readOnce(name string, value *[]byte) {
	text, ok := r.xmlText()
	if r.xml.Err() == nil && (!ok || len(*value) > 0 && !bytes.Equal(*value, text)) {
		r.failIn(name, errAmbiguous)
	}
	*value = text
}
