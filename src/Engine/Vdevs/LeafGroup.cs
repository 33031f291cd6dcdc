using Uzvol.Engine.Units;
using Uzvol.Spl.Disks;
using Uzvol.Spl.Loops;
using Uzvol.Spl.Memory;
using Uzvol.Spl.Tasks;

namespace Uzvol.Engine.Vdevs;

/// <summary>
/// Transfers of one kind on any of a pool's disks, with neighbours joined. They are put together and launched in one
/// call on a loop, and end together on that loop, never inside the launch.
/// </summary>
internal abstract class LeafGroup
{
    private readonly ActionItem _end;
    private LeafRequest? _first;
    private LeafRequest? _last;
    private DiskOperation _operation;
    private int _inFlight;

    protected LeafGroup(DiskSet disks) => (Disks, _end) = (disks, new(OnTransferred));

    public IEventLoop Loop { get; protected set; } = null!;

    protected DiskSet Disks { get; }

    /// <summary>Whether a read that fails is tried again by pages, so that a bad sector costs only its own.</summary>
    protected virtual bool FindsBadPages => true;

    private LoopStock Stock => Disks.Stocks[Loop.Index];

    internal void OnCompleted(LeafRequest request, int errno)
    {
        Leaf leaf = request.Leaf;
        leaf.Count(Loop, request, succeeded: errno == 0);
        if (errno != 0 && _operation == DiskOperation.Read)
            Disks.ReadFailed?.Invoke(leaf);
        if (errno != 0 && _operation != DiskOperation.Read)
            Disks.OnWriteFailed(leaf, _operation, errno);
        else if (errno != 0 && FindsBadPages && request.LengthBytes > Page.Bytes)
            RetryByPages(request);
        else if (errno != 0)
            OnUnread(leaf, request.FirstPage, request.LengthBytes / Page.Bytes);
        leaf.Leave();
        Stock.Return(request);
        if (--_inFlight == 0)
            OnTransferred();
    }

    protected void BeginTransfers(DiskOperation operation) => _operation = operation;

    /// <inheritdoc cref="LeafRequest.TryAdd"/>
    protected void Put(Leaf leaf, long page, NativeBuffer buffer, NativeBuffer filler = default)
    {
        ref LeafRequest? open = ref leaf.OpenOn(Loop);
        if (open?.TryAdd(page, buffer, filler) == true)
            return;
        open = Append(leaf, page);
        open.Add(buffer);
    }

    protected void PutFlush(Leaf leaf) => Append(leaf, page: 0);

    protected void LaunchTransfers()
    {
        LeafRequest? request = _first;
        for (_first = _last = null; request is not null;)
        {
            LeafRequest? next = request.Next;
            request.Leaf.OpenOn(Loop) = null;
            Submit(request);
            request = next;
        }
        if (_inFlight == 0)
            Loop.Defer(_end);
    }

    /// <summary>Pages of a disk could not be read.</summary>
    protected abstract void OnUnread(Leaf leaf, long firstPage, int pages);

    /// <summary>A write or flush has by now either succeeded on enough disks, or suspended the pool.</summary>
    protected abstract void OnTransferred();

    private LeafRequest Append(Leaf leaf, long page)
    {
        LeafRequest request = Stock.TakeRequest();
        request.Begin(this, leaf, _operation, page);
        _last?.Next = request;
        _first ??= request;
        return _last = request;
    }

    private void Submit(LeafRequest request)
    {
        bool reads = _operation == DiskOperation.Read;
        if ((reads || !Disks.Health.IsSuspended) && request.Leaf.TrySubmit(Loop, request))
        {
            _inFlight++;
            return;
        }
        if (reads)
            OnUnread(request.Leaf, request.FirstPage, request.LengthBytes / Page.Bytes);
        Stock.Return(request);
    }

    private void RetryByPages(LeafRequest failed)
    {
        long page = failed.FirstPage;
        foreach (NativeBuffer buffer in failed.Buffers)
        {
            for (int i = 0; i < buffer.Length / Page.Bytes; i++)
            {
                LeafRequest request = Stock.TakeRequest();
                request.Begin(this, failed.Leaf, _operation, page++);
                request.Add(buffer.Pages(i));
                Submit(request);
            }
        }
    }
}
