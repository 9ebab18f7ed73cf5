package veth

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"gptpd/internal/node/wire"
	"gptpd/ptp"
	"gptpd/test/harness"
)

// fields is tshark's reading of one frame.
type fields map[string]string

func dissect(w *harness.World, frames []harness.Frame) []fields {
	directory := w.TempDir()
	file, err := os.Create(filepath.Join(directory, "gptp.pcap"))
	w.Must(err)
	writer := pcapgo.NewWriterNanos(file)
	w.Must(writer.WriteFileHeader(2000, layers.LinkTypeEthernet))
	for _, f := range frames {
		w.Must(writer.WritePacket(gopacket.CaptureInfo{Timestamp: f.At, CaptureLength: len(f.Data), Length: len(f.Data)}, f.Data))
	}
	w.Must(file.Close())
	command := exec.Command("tshark", "-r", file.Name(), "-T", "json")
	command.Env = append(os.Environ(), "HOME="+directory)
	output, err := command.Output()
	w.Must(err)
	var packets []json.RawMessage
	w.Must(json.Unmarshal(output, &packets))
	if len(packets) != len(frames) {
		w.Fatalf("tshark read %d frames of %d", len(packets), len(frames))
	}
	decoded := make([]fields, len(packets))
	for i, packet := range packets {
		decoded[i] = fields{}
		decoded[i].flatten("", packet)
	}
	return decoded
}

func (f fields) flatten(name string, value json.RawMessage) {
	var text string
	var tree map[string]json.RawMessage
	if json.Unmarshal(value, &tree) != nil {
		_ = json.Unmarshal(value, &text)
	}
	f[name] = text
	for name, value := range tree {
		f.flatten(name, value)
	}
}

// is compares numbers as numbers, as tshark's versions differ in base and width.
func (f fields) is(name, want string) bool {
	got, err1 := strconv.ParseInt(f[name], 0, 64)
	wanted, err2 := strconv.ParseInt(want, 0, 64)
	return f[name] == want || err1 == nil && err2 == nil && got == wanted
}

// time reads a timestamp of the TAI scale as UTC.
func (f fields) time(prefix string) time.Time {
	seconds, _ := strconv.ParseInt(f[prefix+".seconds"], 10, 64)
	nanoseconds, _ := strconv.ParseInt(f[prefix+".nanoseconds"], 10, 64)
	return time.Unix(seconds-37, nanoseconds)
}

// expected returns what a frame from the grandmaster must hold, and the name of any timestamp in it.
func expected(f harness.Frame, own, peer ptp.ClockIdentity) (want fields, timestamp string) {
	identity := func(c ptp.ClockIdentity) string { return "0x" + hex.EncodeToString(c[:]) }
	want = fields{
		"ptp.v2.versionptp": "2", "ptp.v2.minorversionptp": "1", "ptp.v2.majorsdoid": "1", "ptp.v2.domainnumber": "0",
		"ptp.v2.messagetype": fmt.Sprint(uint8(f.Type)), "ptp.v2.sequenceid": fmt.Sprint(f.Sequence),
		"ptp.v2.clockidentity": identity(own), "ptp.v2.sourceportid": "1",
	}
	var more fields
	switch f.Type {
	case ptp.Sync:
		more = fields{"ptp.v2.messagelength": "44", "ptp.v2.flags.twostep": "1", "ptp.v2.logmessageperiod": "-3"}
	case ptp.FollowUp:
		timestamp = "ptp.v2.fu.preciseorigintimestamp"
		more = fields{"ptp.v2.messagelength": "76", "ptp.v2.logmessageperiod": "-3", "ptp.as.fu.tlvType": "3", "ptp.as.fu.lengthField": "28",
			"ptp.as.fu.organizationId": "0x0080c2", "ptp.as.fu.organizationSubType": "1", "ptp.as.fu.cumulativeScaledRateOffset": "0"}
	case ptp.PdelayReq:
		more = fields{"ptp.v2.messagelength": "54"}
	case ptp.PdelayResp:
		timestamp = "ptp.v2.pdrs.requestreceipttimestamp"
		more = fields{"ptp.v2.messagelength": "54", "ptp.v2.flags.twostep": "1", "ptp.v2.logmessageperiod": "127",
			"ptp.v2.pdrs.requestingportidentity": identity(peer), "ptp.v2.pdrs.requestingsourceportid": "1"}
	case ptp.PdelayRespFollowUp:
		timestamp = "ptp.v2.pdfu.responseorigintimestamp"
		more = fields{"ptp.v2.messagelength": "54", "ptp.v2.logmessageperiod": "127",
			"ptp.v2.pdfu.requestingportidentity": identity(peer), "ptp.v2.pdfu.requestingsourceportid": "1"}
	case ptp.Announce:
		more = fields{"ptp.v2.messagelength": "76", "ptp.v2.logmessageperiod": "0", "ptp.v2.flags.timescale": "1",
			"ptp.v2.an.origincurrentutcoffset": "37", "ptp.v2.an.priority1": "100", "ptp.v2.an.priority2": "248",
			"ptp.v2.an.grandmasterclockclass": "248", "ptp.v2.an.grandmasterclockaccuracy": "0xfe",
			"ptp.v2.an.grandmasterclockvariance": "0x436a", "ptp.v2.an.grandmasterclockidentity": identity(own),
			"ptp.v2.an.localstepsremoved": "0", "ptp.v2.timesource": "0xa0", "ptp.v2.an.pathsequence": identity(own)}
	case ptp.Signaling:
		more = fields{"ptp.v2.messagelength": "60", "ptp.v2.logmessageperiod": "127", "ptp.v2.sig.targetportid": "0xffff"}
	}
	maps.Copy(want, more)
	// Between two of these daemons, a message may end in a TLV of the error budget, whose value begins with a mark.
	if at := bytes.Index(f.Data, []byte("gptd")); at > 0 {
		plain, _ := strconv.Atoi(want["ptp.v2.messagelength"])
		want["ptp.v2.messagelength"] = strconv.Itoa(plain + wire.TLVHeaderSize + int(binary.BigEndian.Uint16(f.Data[at-2:])))
	}
	return want, timestamp
}

func checkDissection(w *harness.World, overrides func(harness.Frame) fields, keys ...string) {
	wire := w.Sniff()
	grandmaster, receiver := w.Pair(keys...)
	for _, kind := range []ptp.Type{ptp.Sync, ptp.FollowUp, ptp.PdelayResp, ptp.PdelayRespFollowUp, ptp.Announce} {
		w.Eventually(fmt.Sprint("the grandmaster has sent ", kind), func() bool { return len(wire.Sent("a0", kind)) > 0 })
	}
	own, peer, frames := grandmaster.Status().Identity, receiver.Status().Identity, wire.All()
	for i, got := range dissect(w, frames) {
		f := frames[i]
		for name := range got {
			if strings.HasPrefix(name, "_ws.malformed") {
				w.Errorf("tshark finds %v malformed: %x", f.Type, f.Data)
			}
		}
		want, timestamp := expected(f, own, peer)
		if f.Port == "b0" {
			// Until it hears of a better one, the receiver is a grandmaster too.
			if f.Type != ptp.PdelayReq {
				continue
			}
			want, timestamp = expected(f, peer, own)
		}
		maps.Copy(want, overrides(f))
		for name, value := range want {
			if !got.is(name, value) {
				w.Fatalf("%v has %s = %q, want %q: %x", f.Type, name, got[name], value, f.Data)
			}
		}
		if timestamp != "" && f.At.Sub(got.time(timestamp)).Abs() > 5*time.Second {
			w.Fatalf("%v sent at %v says %v", f.Type, f.At, got.time(timestamp))
		}
	}
}

func TestTsharkReadsEveryMessage(t *testing.T) {
	harness.Isolated(t, func(w *harness.World) {
		checkDissection(w, func(harness.Frame) fields { return fields{"eth.dst": "01:80:c2:00:00:0e", "eth.type": "0x88f7"} })
	}, "tshark")
}

func TestTsharkReadsTaggedAndPaddedFrames(t *testing.T) {
	harness.Isolated(t, func(w *harness.World) {
		checkDissection(w, func(f harness.Frame) fields {
			want := fields{"eth.dst": "01:00:5e:00:01:81", "vlan.id": "42", "vlan.priority": "7", "vlan.etype": "0x88f7"}
			if f.Type.Event() {
				want["ptp.v2.messagelength"], want["frame.len"] = "54", "72"
			}
			return want
		}, "shared = true", "vlan = 42", `destination = "01:00:5e:00:01:81"`)
	}, "tshark")
}

func TestTsharkReadsIntervalRequest(t *testing.T) {
	harness.Isolated(t, func(w *harness.World) {
		w.Cable("a0", "b0")
		wire := w.Sniff()
		w.Gptpd(automotive + harness.Port("a0", `role = "transmitter"`))
		w.Gptpd(automotive + harness.Port("b0", `role = "receiver"`, `operating_sync_interval = "250ms"`))
		w.Eventually("the receiver asks for its operating interval", func() bool { return len(wire.Sent("b0", ptp.Signaling)) > 0 })
		got := dissect(w, wire.Sent("b0", ptp.Signaling))[0]
		for name, value := range (fields{"ptp.v2.minorversionptp": "0", "ptp.as.sig.tlvType": "3", "ptp.as.sig.lengthField": "12",
			"ptp.as.sig.tlv.organizationSubType": "2", "ptp.as.sig.tlv.timesyncinterval": "-2"}) {
			if !got.is(name, value) {
				w.Errorf("%s = %q, want %q in %v", name, got[name], value, got)
			}
		}
	}, "tshark")
}
