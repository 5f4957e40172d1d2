package floor_test

import (
	"encoding/binary"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/internal/media/floor"
	"github.com/tocsin-mcx/tocsin/internal/siptest"
)

func TestTsharkReadsWhatTheServerSends(t *testing.T) {
	tshark := siptest.Program(t, "tshark")
	s, now := floor.NewServer(floor.Config{Indicator: floor.Emergency}), time.Unix(1, 0)
	a := &floor.Participant{ID: "sip:al@x.y", SSRC: 77, MaxPriority: 3}
	b := &floor.Participant{MaxPriority: 9, Queueing: true}
	l := &floor.Participant{ReceiveOnly: true}
	s.Join(now, l, false)
	s.Join(now, a, true)
	s.Receive(now, l, floor.Message{Type: floor.Request})
	s.Join(now, b, true)
	s.Receive(now, b, floor.Message{Type: floor.Release, AckRequired: true})
	want := []string{
		"subtype=5 msg_seq_num=1 floor_ind=4096",
		"subtype=1 duration=30 priority=3 rtcp=77 floor_ind=4096",
		"subtype=2 granted_partys_id=sip:al@x.y perm_to_req_floor=0 msg_seq_num=2 rtcp=77 floor_ind=4096",
		"subtype=3 floor_deny=5 floor_ind=4096",
		"subtype=2 granted_partys_id=sip:al@x.y perm_to_req_floor=1 msg_seq_num=3 rtcp=77 floor_ind=4096",
		"subtype=6 floor_revoke=4 floor_ind=4096",
		"subtype=9 queue_pos_inf=1 queue_pri_lev=9 floor_ind=4096",
		"subtype=10 source=2 msg_type=4",
		"subtype=2 granted_partys_id=sip:al@x.y perm_to_req_floor=1 msg_seq_num=4 rtcp=77 floor_ind=4096",
	}
	path := filepath.Join(t.TempDir(), "floor.pcap")
	if err := os.WriteFile(path, capture(s.Drain()), 0o600); err != nil {
		t.Fatal(err)
	}

	fields := []string{"_ws.malformed", "_ws.expert", "rtcp.app.subtype", "rtcp.mcptt.granted_partys_id"}
	for f := range strings.FieldsSeq(`duration priority rej_cause.floor_deny rej_cause.floor_revoke queue_pos_inf
		queue_pri_lev perm_to_req_floor msg_seq_num source msg_type rtcp floor_ind`) {
		fields = append(fields, "rtcp.app_data.mcptt."+f)
	}
	args := []string{"-n", "-r", path, "-d", "udp.port==30002,rtcp", "-T", "fields"}
	for _, f := range fields {
		args = append(args, "-e", f)
	}
	out, err := exec.CommandContext(t.Context(), tshark, args...).Output()
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for line := range strings.Lines(string(out)) {
		var found []string
		for i, value := range strings.Split(strings.TrimRight(line, "\r\n"), "\t") {
			if value != "" {
				found = append(found, strings.TrimPrefix(filepath.Ext(fields[i]), ".")+"="+value)
			}
		}
		got = append(got, strings.Join(found, " "))
	}
	if !slices.Equal(got, want) {
		t.Errorf("tshark read\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}

// capture returns a pcap file of raw IPv4 with one datagram for each message.
func capture(messages []floor.Output) (file []byte) {
	words := func(all ...uint32) {
		for _, w := range all {
			file = binary.BigEndian.AppendUint32(file, w)
		}
	}
	words(0xa1b2c3d4, 2<<16|4, 0, 0, 65535, 101)
	for _, out := range messages {
		payload := out.Message.Append(nil)
		n := uint32(len(payload))
		words(0, 0, 28+n, 28+n)
		words(0x4500<<16|(28+n), 0, 64<<24|17<<16, 0x7f000001, 0x7f000001)
		words(30002<<16|40002, (8+n)<<16)
		file = append(file, payload...)
	}
	return file
}
