package store

import (
	"encoding/binary"
	"errors"
	"fmt"
)

const stampSize = 8

var errTruncated = errors.New("a change is cut short")

// appendStamped writes what both stores keep under a key: the stamp, then the value.
func appendStamped(dst []byte, r Record) []byte {
	return append(binary.BigEndian.AppendUint64(dst, r.Stamp), r.Value...)
}

func parseStamped(key string, stamped []byte) (Record, error) {
	if len(stamped) < stampSize {
		return Record{}, fmt.Errorf("the record %q has no stamp", key)
	}
	return Record{Key: key, Stamp: binary.BigEndian.Uint64(stamped), Value: stamped[stampSize:]}, nil
}

// appendChange writes a record as it travels to the scripts and in the stream: the
// key and the stamped value, each behind its length.
func appendChange(dst []byte, r Record) []byte {
	dst = append(binary.BigEndian.AppendUint32(dst, uint32(len(r.Key))), r.Key...)
	return appendStamped(binary.BigEndian.AppendUint32(dst, uint32(stampSize+len(r.Value))), r)
}

func parseChanges(b []byte) ([]Record, error) {
	var records []Record
	for len(b) > 0 {
		key, rest, hasKey := cutField(b)
		stamped, rest, hasValue := cutField(rest)
		if !hasKey || !hasValue {
			return records, errTruncated
		}
		r, err := parseStamped(string(key), stamped)
		if err != nil {
			return records, err
		}
		records, b = append(records, r), rest
	}
	return records, nil
}

func cutField(b []byte) (field, rest []byte, ok bool) {
	if len(b) < 4 {
		return nil, nil, false
	}
	size, b := binary.BigEndian.Uint32(b), b[4:]
	if uint64(size) > uint64(len(b)) {
		return nil, nil, false
	}
	return b[:size], b[size:], true
}
