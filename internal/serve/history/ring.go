package history

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
)

// disk is the file under a ring.
type disk interface {
	io.ReaderAt
	io.WriterAt
	Truncate(size int64) error
	// Flush returns once what was written would outlast a power cut.
	Flush() error
}

// slot is the place of a page in the file.
type slot int32

const noSlot slot = -1

func (s slot) offset() int64 { return int64(s) * pageSize }

// fewestSlots is room for one full page and both copies of the open one.
const fewestSlots = 3

// ring keeps the newest pages in a file of limited size.
//
// Flash may lose the whole of a block that is being written when the power goes. So the
// open page goes to two slots in turn, and the copy that is not being written stays whole.
type ring struct {
	disk disk
	// slots counts those that the file has, and limit those that it may have.
	slots, limit slot
	// closed has the slots of the full pages, the oldest first, after any that hold nothing.
	closed []slot
	// held has the newest copy of the open page, and spare is where the next goes.
	held, spare slot
	// stunted says why the file could not grow when it last had to.
	stunted error

	// page is the open page. It has frames frames, of which the first written bytes are on the disk.
	page    []byte
	serial  uint32
	frames  uint8
	written int
}

func slotsIn(size int64) slot { return slot(max(size/pageSize, fewestSlots)) }

// survey is what one slot holds.
type survey struct {
	slot slot
	// serial is 0 if it has no frame.
	serial uint32
	// used is the length of its frames if nothing but padding follows them, and otherwise 0.
	used int16
}

// load takes over a file of that length, and cuts it down to the limit.
func (r *ring) load(length int64) error {
	r.slots = slot((length + pageSize - 1) / pageSize)
	r.page = make([]byte, 0, pageSize)
	pages := make([]survey, r.slots)
	for i := range pages {
		pages[i] = r.survey(slot(i))
	}
	slices.SortStableFunc(pages, func(a, b survey) int { return cmp.Or(cmp.Compare(a.serial, b.serial), cmp.Compare(a.used, b.used)) })
	if r.slots > r.limit {
		var err error
		if pages, err = r.shrink(pages); err != nil {
			return fmt.Errorf("cut it down to its size: %w", err)
		}
	}
	r.resume(pages)
	return nil
}

// read fills the page's memory from a slot. What cannot be read counts as empty.
func (r *ring) read(s slot) []byte {
	data := r.page[:pageSize]
	count, _ := r.disk.ReadAt(data, s.offset())
	clear(data[count:])
	return data
}

func (r *ring) survey(s slot) survey {
	data := r.read(s)
	found := survey{slot: s}
	used := 0
	for at, f := range framesIn(data) {
		found.serial = f.serial()
		if at == used {
			used += len(f)
		}
	}
	if countNonzero(data[used:]) == 0 {
		found.used = int16(used)
	}
	return found
}

// shrink moves the newest pages into the slots that stay, and returns those pages.
func (r *ring) shrink(pages []survey) ([]survey, error) {
	dropped, kept := pages[:r.slots-r.limit], pages[r.slots-r.limit:]
	free := slices.DeleteFunc(dropped, func(page survey) bool { return page.slot >= r.limit })
	for i := range kept {
		if kept[i].slot < r.limit {
			continue
		}
		if _, err := r.disk.WriteAt(r.read(kept[i].slot), free[0].slot.offset()); err != nil {
			return nil, err
		}
		kept[i].slot = free[0].slot
		free = free[1:]
	}
	if err := r.disk.Flush(); err != nil {
		return nil, err
	}
	r.slots = r.limit
	return kept, r.disk.Truncate(r.limit.offset())
}

// resume goes on with the newest page if that is sound, so that a daemon that keeps restarting does not use up the ring.
func (r *ring) resume(pages []survey) {
	r.held, r.spare = noSlot, noSlot
	r.open(1)
	if len(pages) == 0 {
		r.closed = nil
		return
	}
	newest := pages[len(pages)-1]
	r.open(newest.serial + 1)
	if newest.used > 0 {
		r.serial = newest.serial
		r.held = newest.slot
		r.page = r.read(newest.slot)[:newest.used]
		r.written = len(r.page)
		for range framesIn(r.page) {
			r.frames++
		}
		pages = pages[:len(pages)-1]
		if last := len(pages) - 1; last >= 0 && pages[last].serial == newest.serial {
			r.spare = pages[last].slot
			pages = pages[:last]
		}
	}
	r.closed = make([]slot, len(pages))
	for i, page := range pages {
		r.closed[i] = page.slot
	}
}

func (r *ring) open(serial uint32) {
	r.page = r.page[:0]
	r.serial = serial
	r.frames = 0
	r.written = 0
}

// room is how long the records of the next frame may be.
func (r *ring) room() int { return pageSize - len(r.page) - headerSize - sumSize }

// add puts a frame on the open page, unless it has no records.
func (r *ring) add(records []byte) {
	if len(records) > 0 {
		r.page = appendFrame(r.page, r.serial, r.frames, records)
		r.frames++
	}
}

// turn writes the open page and begins the next, also if that fails.
func (r *ring) turn() error {
	err := r.write()
	if r.held != noSlot {
		r.closed = append(r.closed, r.held)
		r.held = noSlot
	}
	r.open(r.serial + 1)
	return err
}

// write puts the open page on the disk. After a failure, the next call tries the same frames again.
func (r *ring) write() error {
	if r.written == len(r.page) {
		return nil
	}
	if err := r.place(); err != nil {
		return err
	}
	r.held, r.spare = r.spare, r.held
	r.written = len(r.page)
	return nil
}

// place writes the open page to the spare slot. If there is none it takes a new one, or else the oldest.
func (r *ring) place() error {
	if r.spare != noSlot {
		return r.store(r.spare)
	}
	r.stunted = nil
	if r.slots < r.limit {
		r.stunted = r.store(r.slots)
		if r.stunted == nil {
			r.spare = r.slots
			r.slots++
			return nil
		}
	}
	if len(r.closed) == 0 {
		return cmp.Or(r.stunted, errors.New("it has no room"))
	}
	r.spare = r.closed[0]
	r.closed = slices.Delete(r.closed, 0, 1)
	return r.store(r.spare)
}

func (r *ring) store(s slot) error {
	whole := r.page[:pageSize]
	clear(whole[len(r.page):])
	if _, err := r.disk.WriteAt(whole, s.offset()); err != nil {
		return err
	}
	return r.disk.Flush()
}

// append stores seconds, in one frame unless they reach the end of a page.
func (r *ring) append(e *encoder, run *Run, seconds []Second) (err error) {
	e.reset()
	for i := range seconds {
		s := &seconds[i]
		for part := range 1 + s.parts() {
			if e.add(run, s, part, r.room()) {
				continue
			}
			r.add(e.records)
			err = cmp.Or(err, r.turn())
			e.reset()
			e.add(run, s, part, r.room()) // anything fits an empty page
		}
	}
	r.add(e.records)
	return cmp.Or(err, r.write())
}
