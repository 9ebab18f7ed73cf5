package auth

import (
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

const (
	sectionHeading     = "[security_association]"
	defaultSeqIDWindow = 3
	maxKeys            = 64
)

// LineError is a fault in a key file. It never quotes the file, as any word there may be a key.
type LineError struct {
	Line int
	Err  error
}

func (e *LineError) Error() string { return fmt.Sprintf("line %d: %v", e.Line, e.Err) }

func (e *LineError) Unwrap() error { return e.Err }

// ParseKeyFile reads text in the format of linuxptp's sa_file. Where ptp4l would
// discard an association or skip a line and carry on, it returns a *LineError.
func ParseKeyFile(text string) ([]*Association, error) {
	var file keyFile
	number := 0
	for line := range strings.Lines(text) {
		number++
		file.unfinished = !strings.HasSuffix(line, "\n")
		if err := file.read(strings.Fields(line)); err != nil {
			return nil, &LineError{Line: number, Err: err}
		}
	}
	return file.associations, nil
}

type keyFile struct {
	associations []*Association
	// current is nil until a section's spp line.
	current *Association
	// unfinished is true while a last line with no newline is read.
	unfinished bool
}

func (f *keyFile) read(words []string) error {
	if len(words) == 0 || strings.HasPrefix(words[0], "#") {
		return nil
	}
	switch first := strings.ToLower(words[0]); {
	case first == sectionHeading && onlyComment(words[1:]):
		f.current = nil
		return nil
	case first == "spp":
		return f.begin(words[1:])
	case f.current == nil:
		return errors.New(`an association must begin with the line ` + sectionHeading + ` and then one such as "spp 1"`)
	case first[0] >= '0' && first[0] <= '9':
		return f.addKey(words)
	default:
		return f.set(first, words[1:])
	}
}

func onlyComment(words []string) bool { return len(words) == 0 || strings.HasPrefix(words[0], "#") }

// setting reads the number after a setting's name.
func setting(name string, words []string, limit uint64) (uint64, error) {
	if len(words) > 0 && onlyComment(words[1:]) {
		value, err := strconv.ParseUint(words[0], 10, 64)
		if err == nil && value <= limit {
			return value, nil
		}
	}
	if limit == 0 {
		return 0, fmt.Errorf("%s must be 0, as its field is not supported", name)
	}
	return 0, fmt.Errorf("%s must be followed by a space and one number from 0 to %d", name, limit)
}

func (f *keyFile) begin(words []string) error {
	spp, err := setting("spp", words, math.MaxUint8)
	if err != nil {
		return err
	}
	if slices.ContainsFunc(f.associations, func(a *Association) bool { return a.SPP == SPP(spp) }) {
		return fmt.Errorf("spp %d is defined twice; put all its keys in one association", spp)
	}
	f.current = &Association{SPP: SPP(spp), SeqIDWindow: defaultSeqIDWindow}
	f.associations = append(f.associations, f.current)
	return nil
}

func (f *keyFile) set(name string, words []string) error {
	switch name {
	case "seqid_window":
		window, err := setting(name, words, math.MaxInt16)
		f.current.SeqIDWindow = uint16(window)
		return err
	case "allow_mutable":
		allow, err := setting(name, words, 1)
		f.current.AllowMutable = allow == 1
		return err
	case "seqnum_length", "res_length":
		_, err := setting(name, words, 0)
		return err
	}
	return errors.New(`this is not spp, seqid_window, allow_mutable or a key such as "1 SHA256-128 HEX:..."`)
}

// addKey reads "id type [length] value".
func (f *keyFile) addKey(words []string) error {
	const shortForm, longForm = 3, 4
	errForm := errors.New(`a key is written "id type [length] value", with no space in the value and no comment after it`)
	if len(words) != shortForm && len(words) != longForm {
		return errForm
	}
	id, err := strconv.ParseUint(words[0], 10, 32)
	if err != nil || id == 0 {
		return fmt.Errorf("a key's id must be a number from 1 to %d", uint32(math.MaxUint32))
	}
	var stated uint64
	if len(words) == longForm {
		stated, err = strconv.ParseUint(words[2], 10, 16)
		if err != nil {
			return errForm
		}
	}
	key, err := newKey(KeyID(id), words[1], words[len(words)-1])
	switch {
	case err != nil:
		return err
	case stated != 0 && stated != uint64(len(*key.secret)):
		return fmt.Errorf("the key has %d bytes, which is not the length that the line states", len(*key.secret))
	case f.current.Has(key.ID):
		return fmt.Errorf("spp %d already has a key with this id", f.current.SPP)
	case len(f.current.Keys) == maxKeys:
		return fmt.Errorf("an association may have at most %d keys; remove those that are out of use", maxKeys)
	}
	key.unfinished = f.unfinished && stated == 0
	f.current.Keys = append(f.current.Keys, key)
	return nil
}

func newKey(id KeyID, kind, value string) (Key, error) {
	i := slices.IndexFunc(algorithms[:], func(a algorithm) bool { return strings.EqualFold(a.name, kind) })
	if i < 0 {
		return Key{}, errors.New("a key's type must be SHA256-128, SHA256, AES128 or AES256")
	}
	chosen := algorithms[i]
	secret, err := decodeSecret(value)
	switch {
	case err != nil:
		return Key{}, err
	case secret == "":
		return Key{}, errors.New("the key is empty")
	case chosen.aesKeySize != 0 && len(secret) != chosen.aesKeySize:
		return Key{}, fmt.Errorf("the key has %d bytes, and %s needs %d", len(secret), chosen.name, chosen.aesKeySize)
	}
	return Key{ID: id, algorithm: chosen, secret: &secret}, nil
}

// decodeSecret does not pass on the decoders' errors, which quote their input.
func decodeSecret(value string) (string, error) {
	prefix, rest, hasPrefix := strings.Cut(value, ":")
	switch {
	case strings.ContainsFunc(value, func(r rune) bool { return r < ' ' || r > '~' }):
		return "", errors.New("the key has a character that is not ASCII, whose bytes depend on the editor; write it in hexadecimal")
	case !hasPrefix:
		return value, nil
	case prefix == "ASCII":
		return rest, nil
	case prefix == "HEX":
		secret, err := hex.DecodeString(rest)
		if err != nil {
			return "", errors.New("HEX: must be followed by pairs of hexadecimal digits, and nothing else")
		}
		return string(secret), nil
	case prefix == "B64":
		secret, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(rest, "="))
		if err != nil {
			return "", errors.New("B64: must be followed by Base64, and nothing else")
		}
		return string(secret), nil
	case slices.Contains([]string{"ASCII", "HEX", "B64"}, strings.ToUpper(prefix)):
		return "", errors.New("write the key's prefix in capitals, as ptp4l knows only ASCII:, HEX: and B64: and would take this one for part of the key")
	}
	return value, nil
}
