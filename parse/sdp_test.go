package parse_test

import (
	"fmt"
	"testing"

	"github.com/tocsin-mcx/tocsin/parse"
)

func TestMedia(t *testing.T) {
	for sdp, want := range map[string]string{
		"v=0\r\ns=m=\r\n": "",
		"m=audio 4/2 RTP/AVP 0 97\r\na=rtpmap:97 AMR-WB/16000/1\r\nm=application 0 udp MCPTT": "audio 4 true;application 0 false;",
		"m=audio  4  RTP/SAVP  97 \ni=speech\na=rtpmap: 97  amr-wb/16000\n":                   "audio 4 true;",
		"m=audio 4 RTP/AVP 0\r\na=rtpmap:97 AMR-WB/16000\r\n":                                 "audio 4 false;",
		"m=audio 4 RTP/AVP 97\r\na=rtpmap:97 AMR-WB+/16000\r\na=rtpmap:97 AMR-WB/8000":        "audio 4 false;",
		"m=audio 4 RTP/AVP 97\r\nm=video 6 RTP/AVP 97\r\na=rtpmap:97 AMR-WB/16000":            "audio 4 false;video 6 true;",
		"m=video x\r\nm=audio 70000 RTP/AVP 0\r\nm=audio 4 RTP/AVP 0":                         "video fault;audio fault;audio 4 false;",
	} {
		got := ""
		for rest := []byte(sdp); len(rest) > 0; {
			var m parse.Media
			var err error
			if rest, err = m.Scan(rest); err != nil {
				got += fmt.Sprintf("%s fault;", m.Kind)
			} else if len(m.Kind) > 0 {
				got += fmt.Sprintf("%s %d %v;", m.Kind, m.Port, m.HasCodec("amr-wb", 16000))
			}
		}
		if got != want {
			t.Errorf("%q: %q, want %q", sdp, got, want)
		}
	}
}
