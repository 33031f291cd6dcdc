// One receive takes in as many commands as have arrived, and a large write's data goes straight to its buffer. With
// every request or all its memory in use the connection stops reading, so a client's haste costs the server nothing.
// It ends only when the kernel and the engine have let go of all its buffers.
using Uzvol.Spl.Loops;
using Uzvol.Spl.Memory;
using Uzvol.Spl.Tasks;
using static Tmds.Linux.LibC;

namespace Uzvol.Server.Nbd;

/// <summary>The transmission phase of one client, on one event loop. Posting it to that loop starts it.</summary>
internal sealed class NbdConnection : WorkItem, ICompletionHandler
{
    public const int RequestsMax = 128;

    // A larger request is taken when it is alone.
    private const int BufferBytesMax = 16 << 20;

    // Whatever others hold, a connection may have one buffer of this size, so that no client can stop the rest.
    private const int AssuredBytes = 1 << 20;
    private const int MemoryBytes = 64 * 1024;
    private const int RepliesOffset = MemoryBytes - RequestsMax * NbdRequest.ReplyRoomBytes;
    private const int InputBytes = RepliesOffset - NbdSender.RoomBytes;
    private const int DirectReceiveBytesMin = 16 * 1024;

    private static readonly TimeSpan BudgetPoll = TimeSpan.FromMilliseconds(2);

    private readonly TaskCompletionSource<string?> _ended = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly Stack<NbdRequest> _idle = new(RequestsMax);
    private readonly EventLoop _loop;
    private readonly int _socket;
    private readonly NbdBuffers _buffers;
    private readonly NativeBuffer _memory;
    private readonly NativeBuffer _input;
    private readonly NbdSender _sender;
    private NativeBuffer _unread;
    private NbdRequest? _filling;
    private NativeBuffer _unfilled;
    private long _bufferBytes;
    private string? _problem;
    private bool _isReceiving;
    private bool _receivesDirectly;
    private bool _isEnding;
    private bool _isPassDue;

    /// <summary>The socket must stay open until it has ended. To shut the socket down ends it.</summary>
    public NbdConnection(NbdSession session, int socket, EventLoop loop, NbdBuffers buffers)
    {
        (_socket, _loop, _buffers) = (socket, loop, buffers);
        _memory = buffers.Allocate(MemoryBytes);
        _input = _memory.Slice(0, InputBytes);
        _sender = new NbdSender(socket, _memory.Slice(InputBytes, NbdSender.RoomBytes), Release);
        for (var index = 0; index < RequestsMax; index++)
        {
            var room = _memory.Slice(RepliesOffset + index * NbdRequest.ReplyRoomBytes, NbdRequest.ReplyRoomBytes);
            _idle.Push(new NbdRequest(session, room, OnAnswered));
        }
    }

    /// <summary>Gives what the client did wrong, if that is what ended it.</summary>
    public Task<string?> Ended => _ended.Task;

    public override void Run()
    {
        _isPassDue = false;
        _sender.Advance(_loop);
        if (_isReceiving)
            return;

        if (!_isEnding && TakeCommands())
            Receive();

        if (_isEnding && _filling is { } unfinished)
        {
            _filling = null;
            Release(unfinished);
        }

        if (_isEnding && _idle.Count == RequestsMax && !Ended.IsCompleted)
        {
            _buffers.Free(_memory);
            _ended.SetResult(_problem);
        }
    }

    public void OnCompleted(EventLoop loop, in Completion completion)
    {
        var bytes = Math.Max(completion.Result, 0);
        _isEnding |= bytes == 0 && completion.Result != -EINTR && completion.Result != -EAGAIN;
        _isReceiving = false;
        if (_receivesDirectly)
            _unfilled = After(_unfilled, bytes);
        else
            _unread = _input.Slice(0, _unread.Length + bytes);

        AskForPass();
    }

    private static NativeBuffer After(NativeBuffer buffer, int bytes) => buffer.Slice(bytes, buffer.Length - bytes);

    /// <summary>Starts all the commands that have arrived. Returns whether it is more input that is lacking.</summary>
    private bool TakeCommands()
    {
        while (true)
        {
            if (_filling is { } request)
            {
                var bytes = Math.Min(_unread.Length, _unfilled.Length);
                _unread.Span[..bytes].CopyTo(_unfilled.Span);
                (_unread, _unfilled) = (After(_unread, bytes), After(_unfilled, bytes));
                if (!_unfilled.IsEmpty)
                    return true;

                _filling = null;
                request.Execute(_loop);
            }

            if (_unread.Length < NbdHeader.Bytes)
                return true;

            if (!TryBegin(NbdHeader.Decode(_unread.Span)))
                return false;
        }
    }

    private bool TryBegin(NbdHeader? decoded)
    {
        if (decoded is not { } header)
            return End("a request's magic is wrong");

        if (header.Command == NbdCommand.Disconnect)
            return End(problem: null);

        if (header is { Command: NbdCommand.Read or NbdCommand.Write, Length: > NbdWire.PayloadBytesMax })
            return End("a request is over 32 MiB");

        var bytes = NbdRequest.BufferBytesFor(header);
        if (_idle.Count == 0 || !HasRoomFor(bytes))
            return false;

        NativeBuffer memory;
        try
        {
            memory = _buffers.Allocate(bytes);
        }
        catch (Exception error) when (error is IOException or OutOfMemoryException)
        {
            return End("there is no memory for its request");
        }

        _bufferBytes += memory.Length;
        _filling = _idle.Pop();
        _filling.Receive(header, memory);
        _unfilled = memory.Slice(0, header.Command == NbdCommand.Write ? bytes : 0);
        _unread = After(_unread, NbdHeader.Bytes);
        return true;
    }

    /// <summary>If not, a pass follows: when one of its own buffers is freed, or else after a while.</summary>
    private bool HasRoomFor(int bytes)
    {
        if (_bufferBytes > 0)
            return _bufferBytes + NbdBuffers.CostOf(bytes) <= BufferBytesMax && _buffers.HasRoomFor(bytes);

        if (bytes <= AssuredBytes || _buffers.HasRoomFor(bytes))
            return true;

        if (!_isPassDue)
            _loop.Schedule(this, BudgetPoll);

        _isPassDue = true;
        return false;
    }

    private bool End(string? problem)
    {
        (_isEnding, _problem) = (true, problem);
        return false;
    }

    private void Receive()
    {
        _unread.Span.CopyTo(_input.Span);
        _unread = _input.Slice(0, _unread.Length);
        (_isReceiving, _receivesDirectly) = (true, _filling is not null && _unfilled.Length >= DirectReceiveBytesMin);
        var target = _receivesDirectly ? _unfilled : After(_input, _unread.Length);
        ref var entry = ref _loop.Start(this);
        entry.opcode = (byte)IORING_OP_RECV;
        entry.fd = _socket;
        entry.addr = (ulong)target.Address;
        entry.len = (uint)target.Length;
    }

    private void OnAnswered(NbdRequest request)
    {
        _sender.Add(request);
        AskForPass();
    }

    private void Release(NbdRequest request)
    {
        _bufferBytes -= request.Memory.Length;
        _buffers.Free(request.Memory);
        _idle.Push(request);
        AskForPass();
    }

    private void AskForPass()
    {
        if (!_isPassDue)
            _loop.Defer(this);

        _isPassDue = true;
    }
}
