// What is read ahead goes only to the cache. The reads that it is for still look their pages up as any read does, so
// nothing here can make one wrong. They wait for it, though, so that the disk is not asked twice.
using Uzvol.Engine.Datasets;
using Uzvol.Engine.Packing;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Requests;

/// <summary>Notices a lane's sequential readers, and fetches what they will ask for next.</summary>
internal sealed class ReadAhead
{
    private const int StreamCount = 16;
    private const int ReadsToBegin = 3;
    private const int DistancePagesMax = 512;

    // So much of the cache may be ahead of one reader.
    private const int CacheShareDivisor = 32;

    // A stream that has begun keeps its place against this many unrelated reads.
    private const int Patience = 1024;

    private readonly Lane _lane;
    private readonly RequestQueue _ready;
    private readonly Stream[] _streams = new Stream[StreamCount];
    private readonly List<Fetch> _busy;
    private readonly Stack<Fetch> _idle;
    private long _clock;

    /// <param name="lane">Carries out the fetches.</param>
    /// <param name="ready">Gets each read once nothing that it needs is being fetched.</param>
    public ReadAhead(Lane lane, RequestQueue ready)
    {
        int count = Math.Max(lane.Pool.Bounds.ReadsPerLoop / 4, 1);
        (_lane, _ready, _busy) = (lane, ready, new(count));
        _idle = new(Enumerable.Range(0, count).Select(_ => new Fetch(lane)));
    }

    public void Add(VolumeRequest read)
    {
        Advance();
        Route(read);
        ref Stream stream = ref Follow(read);
        if (stream.Reads >= ReadsToBegin)
            KeepAhead(ref stream);
    }

    public void Advance()
    {
        for (int index = _busy.Count - 1; index >= 0; index--)
        {
            Fetch fetch = _busy[index];
            if (!fetch.HasEnded)
                continue;
            _busy.RemoveAt(index);
            _idle.Push(fetch);
            while (fetch.Waiters.Take() is { } read)
                Route(read);
        }
    }

    private void Route(VolumeRequest read)
    {
        foreach (Fetch fetch in _busy)
        {
            if (fetch.IsBringingPartOf(read))
            {
                fetch.Waiters.Add(read);
                return;
            }
        }
        _ready.Add(read);
    }

    /// <summary>Adds the read to the stream that it continues, or to a new one in place of the least useful.</summary>
    private ref Stream Follow(VolumeRequest read)
    {
        VolumePage first = VolumePage.At(read.OffsetBytes), end = first + ReadPath.PagesOf(read);
        ref Stream found = ref _streams[0];
        foreach (ref Stream stream in _streams.AsSpan())
        {
            // Reads that end inside a page share it with the next.
            if (stream.Next - first is 0 or 1 && stream.Volume == read.Progress.Volume)
            {
                stream.Reads = Math.Min(stream.Reads + (end > stream.Next ? 1 : 0), ReadsToBegin);
                (stream.Next, stream.Expiry) = (end, ++_clock + Patience);
                return ref stream;
            }
            if (stream.Expiry < found.Expiry)
                found = ref stream;
        }
        found = new() { Volume = read.Progress.Volume, Start = first, Next = end, Reads = 1, Expiry = ++_clock };
        return ref found;
    }

    /// <summary>Stays as far ahead as the reader has come, so that a short run wastes little.</summary>
    private void KeepAhead(ref Stream stream)
    {
        long affordable = _lane.Pool.Engine.Cache.TargetBytes / Page.Bytes / CacheShareDivisor;
        long distance = Math.Min(stream.Next - stream.Start, Math.Min(affordable, DistancePagesMax));
        long volumeEnd = stream.Volume.Shape.SizeBytes / Page.Bytes;
        long next = Math.Max(stream.FetchedEnd.Index, stream.Next.Index);
        while (next < Math.Min(stream.Next.Index + distance, volumeEnd) && _idle.TryPop(out Fetch? fetch))
        {
            long end = Math.Min(next - next % PackedBlock.PagesMax + PackedBlock.PagesMax, volumeEnd);
            _busy.Add(fetch);
            fetch.Start(stream.Volume, new(next), end - next);
            stream.FetchedEnd = new(next = end);
        }
    }

    private struct Stream
    {
        public VolumeState Volume;
        public VolumePage Start;
        public VolumePage Next;
        public VolumePage FetchedEnd;
        public int Reads;
        public long Expiry;
    }

    private sealed class Fetch(Lane lane) : VolumeRequest
    {
        public RequestQueue Waiters { get; } = new();

        public bool HasEnded { get; private set; }

        public void Start(VolumeState volume, VolumePage first, long pages)
        {
            HasEnded = false;
            Prepare(
                VolumeOperation.Read,
                first.Index * Page.Bytes,
                pages * Page.Bytes,
                lane.Pool.Engine.Blocks.Allocate(),
                forceUnitAccess: false);
            lane.Submit(volume, this);
            Progress.IsAhead = true;
        }

        public bool IsBringingPartOf(VolumeRequest read) =>
            !HasEnded && read.Progress.Volume == Progress.Volume
            && read.OffsetBytes < OffsetBytes + LengthBytes && OffsetBytes < read.OffsetBytes + read.LengthBytes;

        // If it failed, the reads that wait will meet the failure themselves.
        public override void Complete(IoStatus status)
        {
            HasEnded = true;
            lane.Pool.Engine.Blocks.Free(Buffer);
            if (!Waiters.IsEmpty)
                lane.AskForPass();
        }
    }
}
