// Each tag is in one place: with the kernel, waiting for buffer memory, with the target, held unanswered for the next
// server, or retired. Everything here runs on the queue's loop, the only thread from which the kernel takes its
// commands. Once the queue is closed it never touches the channel again.
using Uzvol.Spl.Diagnostics;
using Uzvol.Spl.Loops;
using Uzvol.Spl.Memory;
using Uzvol.Spl.Tasks;
using static Tmds.Linux.LibC;
using static Uzvol.Ublk.Abi.UblkAbi;

namespace Uzvol.Ublk.Queues;

/// <summary>One queue of a device: it fetches requests, gives them to the target and commits the answers.</summary>
internal sealed class RequestQueue : ICompletionHandler
{
    // Requests up to this size never wait behind large ones. The queue's depth bounds what they hold.
    private const int SmallBytesMax = 16 << 10;

    private readonly QueueSet _device;
    private readonly IUblkTarget _target;
    private readonly BufferPool _pool;
    private readonly BufferBudget _budget;
    private readonly Slot[] _slots;
    private readonly WorkList _waiting = new();
    private readonly ActionItem _admit;
    private RequestDecoder _decoder;
    private QueueChannel _channel = null!;
    private TaskCompletionSource? _drained;
    private Mode _mode;
    private int _largeInFlight;
    private int _withTarget;
    private bool _isAdmitDeferred;

    public RequestQueue(QueueSet device, int depth, UblkDeviceOptions options, IUblkTarget target, BufferPool pool)
    {
        _device = device;
        _target = target;
        _pool = pool;
        _decoder = new RequestDecoder(options.SizeBytes, options.IsReadOnly);
        _budget = device.Budget;
        _slots = [.. Enumerable.Range(0, depth).Select(tag => new Slot(this, (ushort)tag))];
        _admit = new ActionItem(Admit);
        Loop = pool.Loop;
    }

    private enum Mode
    {
        Serving,

        /// <summary>The kernel has had an error for all that the target holds, and gets one for the rest.</summary>
        Failing,

        /// <summary>Answers are committed, and new requests are left for the next server.</summary>
        Draining,
        Closed,
    }

    public EventLoop Loop { get; }

    public void Resize(long sizeBytes) => _decoder = _decoder.Resized(sizeBytes);

    public void Attach(QueueChannel channel)
    {
        _channel = channel;
        foreach (Slot slot in _slots)
            channel.Fetch(Loop, this, slot.Tag);
        Loop.Flush();
    }

    /// <summary>Answers the kernel on behalf of a target that does not.</summary>
    public void FailAll()
    {
        if (_mode != Mode.Serving)
            return;
        _mode = Mode.Failing;
        while (_waiting.TakeFirst() is Slot waiting)
            Commit(waiting, EIO);
        foreach (Slot slot in _slots.Where(slot => slot.IsWithTarget))
            _channel.CommitAndFetch(Loop, this, slot.Tag, -EIO);
    }

    /// <summary>Starts no more requests, and signals when the target holds none that are still wanted.</summary>
    public void Drain(TaskCompletionSource drained)
    {
        if (_mode == Mode.Serving)
            _mode = Mode.Draining;
        if (_mode == Mode.Failing || _withTarget == 0)
            drained.SetResult();
        else
            _drained = drained;
    }

    /// <returns>How many requests the target still holds.</returns>
    public int Close()
    {
        _mode = Mode.Closed;

        // Entries name the channel by its descriptor, which is about to be closed.
        Loop.Flush();
        return _withTarget;
    }

    public void OnCompleted(EventLoop loop, in Completion completion)
    {
        Slot slot = _slots[completion.Cookie];
        if (_mode == Mode.Closed)
            return;
        if (completion.Result != UBLK_IO_RES_OK)
            _device.OnRetired(completion.Result);
        else if (_mode == Mode.Serving)
            Receive(slot);
        else if (_mode == Mode.Failing)
            _channel.CommitAndFetch(Loop, this, slot.Tag, -EIO);
    }

    /// <summary>Takes the target's answer.</summary>
    public void Finish(Slot slot, int errno)
    {
        slot.IsWithTarget = false;
        if (_mode is Mode.Serving or Mode.Draining)
        {
            if (errno == 0 && slot.Request.Operation == UblkOperation.Read)
                errno = CheckCopy(_channel.CopyOut(slot.Tag, slot.Request.Buffer));
            Commit(slot, errno);
        }
        ReturnBuffer(slot.Request);
        if (--_withTarget == 0)
            _drained?.TrySetResult();
    }

    /// <summary>From any thread.</summary>
    public void Report(UblkRequest request, Exception failure) => _device.Log(LogLevel.Error,
        $"{request.Operation} of {request.LengthBytes} bytes at {request.OffsetBytes} failed: {failure}");

    private void Receive(Slot slot)
    {
        UblkRequest request = slot.Request;
        if (_decoder.Decode(_channel.Describe(slot.Tag), request) is not 0 and int refusal)
            Commit(slot, refusal);
        else if (request.Operation is not (UblkOperation.Read or UblkOperation.Write))
            StartOnTarget(slot);
        else if (request.LengthBytes <= SmallBytesMax || (_waiting.IsEmpty && HasRoomFor(request)))
            StartTransfer(slot);
        else
            _waiting.Add(slot);
    }

    // A request waits only behind one of this queue's own, so no other loop ever has to wake this one.
    private bool HasRoomFor(UblkRequest request) =>
        _largeInFlight == 0 || _budget.HasRoomFor(_pool.CostBytes((int)request.LengthBytes));

    private void Admit()
    {
        _isAdmitDeferred = false;
        while (_mode == Mode.Serving && _waiting.First is Slot slot && HasRoomFor(slot.Request))
        {
            _waiting.TakeFirst();
            StartTransfer(slot);
        }
    }

    private void StartTransfer(Slot slot)
    {
        UblkRequest request = slot.Request;
        NativeBuffer buffer = request.Buffer = _pool.Take((int)request.LengthBytes);
        if (buffer.Length > SmallBytesMax)
        {
            _largeInFlight++;
            _budget.Charge(_pool.CostBytes(buffer.Length));
        }

        int errno = buffer.Address == 0 ? ENOMEM
            : request.Operation == UblkOperation.Write ? _channel.CopyIn(slot.Tag, buffer)
            : 0;
        if (CheckCopy(errno) == 0)
        {
            StartOnTarget(slot);
            return;
        }
        Commit(slot, errno);
        ReturnBuffer(request);
    }

    private void StartOnTarget(Slot slot)
    {
        _withTarget++;
        slot.IsWithTarget = true;
        slot.ExpectAnswer();
        try
        {
            _target.Start(slot.Request);
        }
        catch (Exception failure)
        {
            slot.TryComplete(Results.ErrnoOf(failure));
            Report(slot.Request, failure);
        }
    }

    private void Commit(Slot slot, int errno) => _channel.CommitAndFetch(
        Loop, this, slot.Tag, Results.ForKernel(slot.Request.Operation, slot.Request.LengthBytes, errno));

    private void ReturnBuffer(UblkRequest request)
    {
        NativeBuffer buffer = request.Buffer;
        if (buffer.Address == 0)
            return;
        request.Buffer = default;
        _pool.Return(buffer);
        if (buffer.Length <= SmallBytesMax)
            return;
        _largeInFlight--;
        _budget.Refund(_pool.CostBytes(buffer.Length));

        // Deferred, so that the target is never entered from inside its own answer.
        if (!_waiting.IsEmpty && !_isAdmitDeferred)
        {
            _isAdmitDeferred = true;
            Loop.Defer(_admit);
        }
    }

    private int CheckCopy(int errno)
    {
        if (errno != 0)
            _device.LogError("cannot move a request's data", errno);
        return errno;
    }
}
