package auth

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"testing"
)

func TestReadsEveryFormOfKey(t *testing.T) {
	associations, err := ParseKeyFile(`# Two associations.
[security_association]
spp 0 # the first
seqid_window 20
seqnum_length 0
res_length 0
  1	sha256-128 HEX:4a4B
2 SHA256 2 B64:Sks=
3 SHA256 B64:Sks
4 SHA256 0 ASCII:JK
4294967295 SHA256 JK

[Security_Association]
spp 255
allow_mutable 1
1 AES128 a:#bcdefghijklmn`)
	if err != nil || len(associations) != 2 {
		t.Fatal(associations, err)
	}
	first, second := associations[0], associations[1]
	if first.SPP != 0 || first.SeqIDWindow != 20 || first.AllowMutable || len(first.Keys) != 5 {
		t.Errorf("the first is %+v", first)
	}
	for _, key := range first.Keys {
		if *key.secret != "JK" {
			t.Errorf("key %d is %q", key.ID, *key.secret)
		}
	}
	if second.SPP != 255 || second.SeqIDWindow != 3 || !second.AllowMutable || *second.Keys[0].secret != "a:#bcdefghijklmn" {
		t.Errorf("the second is %+v", second)
	}
}

func TestAFaultNamesItsLineButNoKey(t *testing.T) {
	for line, want := range map[string]string{
		"s3cret":                     "this is not spp",
		"s3cret SHA256 2":            "this is not spp",
		"2 s3cret SHA256":            "type must be",
		"2 s3cret":                   "id type [length] value",
		"2 SHA256 s3cret two":        "no space in the value",
		"2 SHA256 s3cret # note":     "no comment after it",
		"0 SHA256 s3cret":            "id must be",
		"4294967296 SHA256 s3cret":   "id must be",
		"1 SHA256 s3cret":            "already has a key",
		"2 SHA256 7 s3cret":          "has 6 bytes",
		"2 AES128 s3cret":            "AES128 needs 16",
		"2 SHA256 HEX:s3cret":        "hexadecimal",
		"2 SHA256 HEX:abc":           "pairs",
		"2 SHA256 B64:s3cret!":       "Base64",
		"2 SHA256 hex:s3cret":        "capitals",
		"2 SHA256 ASCII:":            "empty",
		"2 SHA256 s3cret\u00e9":      "not ASCII",
		"spp 1":                      "twice",
		"spp 256":                    "from 0 to 255",
		"spp s3cret":                 "from 0 to 255",
		"seqid_window 32768":         "from 0 to 32767",
		"allow_mutable = 1":          "from 0 to 1",
		"res_length 4":               "must be 0",
		"[security_association] spp": "this is not spp",
	} {
		_, err := ParseKeyFile("spp 1\n1 SHA256 first\n" + line)
		fault, ok := errors.AsType[*LineError](err)
		if !ok || fault.Line != 3 || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "s3cret") {
			t.Errorf("%q: %v, want %q", line, err, want)
		}
	}
	if _, err := ParseKeyFile("spp 1\n[security_association]\n1 SHA256 a"); err == nil || !strings.Contains(err.Error(), "must begin") {
		t.Errorf("a key before spp: %v", err)
	}
}

func TestNoWayOfPrintingShowsAKey(t *testing.T) {
	associations, err := ParseKeyFile("spp 1\n1 SHA256 s3cret")
	if err != nil {
		t.Fatal(err)
	}
	asJSON, err := json.Marshal(associations)
	if err != nil {
		t.Fatal(err)
	}
	printed := string(asJSON)
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q", "%x"} {
		printed += fmt.Sprintf(verb, associations[0]) + fmt.Sprintf(verb, associations[0].Keys[0])
	}
	if strings.Contains(printed, "s3cret") || strings.Contains(printed, fmt.Sprintf("%x", "s3cret")) {
		t.Error(printed)
	}
}

func FuzzParseKeyFile(f *testing.F) {
	f.Add(testKeys + "allow_mutable 1\nseqid_window 9\n5 SHA256 B64:Sks=\n")
	f.Fuzz(func(t *testing.T, text string) {
		associations, _ := ParseKeyFile(text)
		for _, association := range associations {
			for _, key := range association.Keys {
				port := NewPort(here, Config{Association: association, KeyID: key.ID})
				if got := port.Check(0, port.Sign(encoded(there, 0, 1, 0))).Verdict; got != Authentic {
					t.Fatalf("key %d of spp %d: %v", key.ID, association.SPP, got)
				}
			}
		}
	})
}
