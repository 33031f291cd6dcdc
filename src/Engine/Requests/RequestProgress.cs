using Uzvol.Engine.Datasets;
using Uzvol.Engine.Packing;
using Uzvol.Engine.Space;
using Uzvol.Engine.Transactions;

namespace Uzvol.Engine.Requests;

/// <summary>How far the engine has got with a request.</summary>
internal struct RequestProgress
{
    public VolumeState Volume;

    /// <summary>The first failure of any part.</summary>
    public IoStatus Status;

    public int PagesStarted;

    /// <summary>Parts in progress, and one more until the last has been started.</summary>
    public int Parts;

    /// <summary>Made by the engine, as a step or a piece of another request.</summary>
    public bool IsInner;

    /// <summary>A read that only fills the cache. Its buffer is left with gaps.</summary>
    public bool IsAhead;

    /// <summary>For a step of a request that wants only the later part of the step's first page.</summary>
    public bool StartsInsidePage;

    /// <summary>For the step that writes a patched page back.</summary>
    public Patch? Patch;

    /// <summary>For a step that only puts zeros into a stored page.</summary>
    public bool OnlyClears;

    /// <summary>For a write whose buffer is a block's extent.</summary>
    public PackedBlock Block;

    /// <summary>Set if that write has ended with nothing done, for want of adjacent free pages.</summary>
    public bool FoundNoExtent;

    public SpaceWait SpaceWait;

    /// <summary>How far the journal must be flushed.</summary>
    public long FlushEnd;

    public VolumeRequest? NextQueued;

    public VolumeRequest? Older;

    public VolumeRequest? Newer;
}

/// <summary>A first-in, first-out list through the requests' own links. A request is in one at a time.</summary>
internal sealed class RequestQueue
{
    private VolumeRequest? _last;

    public VolumeRequest? First { get; private set; }

    public bool IsEmpty => First is null;

    public void Add(VolumeRequest request)
    {
        request.Progress.NextQueued = null;
        if (_last is null)
            First = request;
        else
            _last.Progress.NextQueued = request;
        _last = request;
    }

    public VolumeRequest? Take()
    {
        VolumeRequest? request = First;
        First = request?.Progress.NextQueued;
        if (First is null)
            _last = null;
        return request;
    }

    public void Clear() => First = _last = null;
}

/// <summary>The requests that a lane owes an answer, wherever they are waiting.</summary>
internal sealed class OutstandingRequests
{
    public VolumeRequest? Newest { get; private set; }

    public void Add(VolumeRequest request)
    {
        request.Progress.Older = Newest;
        Newest?.Progress.Newer = request;
        Newest = request;
    }

    public void Remove(VolumeRequest request)
    {
        (VolumeRequest? older, VolumeRequest? newer) = (request.Progress.Older, request.Progress.Newer);
        older?.Progress.Newer = newer;
        if (newer is null)
            Newest = older;
        else
            newer.Progress.Older = older;
    }
}
