package lab

import (
	"strings"

	"github.com/tocsin-mcx/tocsin/parse"
)

// Message is a received message.
type Message struct{ parse.Message }

// Header returns the value of the first field with the name, or "".
func (m *Message) Header(name string) string {
	for n, value := range m.Fields() {
		if strings.EqualFold(string(n), name) {
			return string(value)
		}
	}
	return ""
}

// Warning returns the code and the text of the first warning, or 0 and "".
func (m *Message) Warning() (code int, text string) {
	var w parse.WarningValue
	if _, err := w.Scan(m.First(parse.Warning)); err != nil {
		return 0, ""
	}
	return w.Code, string(w.AppendText(nil))
}

// Headers returns the value of each field with the name.
func (m *Message) Headers(name string) (values []string) {
	for n, value := range m.Fields() {
		if strings.EqualFold(string(n), name) {
			values = append(values, string(value))
		}
	}
	return values
}

// Part returns the content of the body part with the media type, or "".
func (m *Message) Part(mediaType string) string {
	var body parse.Body
	_ = body.Scan(&m.Message, parse.Limits{})
	content, _, _ := body.Find(mediaType)
	return string(content)
}

// Reply returns a response to a request. It adds no To tag.
func (m *Message) Reply(status int) Request {
	response := Request{Status: status}
	for _, name := range []string{"Via", "Record-Route", "From", "To", "Call-ID", "CSeq"} {
		for _, value := range m.Headers(name) {
			response.Headers = append(response.Headers, name+": "+value)
		}
	}
	return response
}
