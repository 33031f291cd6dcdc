using Tmds.Linux;
using Uzvol.Engine;
using Uzvol.Server.Exports;
using Uzvol.Spl.Loops;
using Uzvol.Spl.Memory;

namespace Uzvol.Server.Nbd;

/// <summary>One of a connection's reusable requests: turns a command into work, and its result into a reply.</summary>
/// <param name="session">What was negotiated.</param>
/// <param name="replyRoom">Holds the start of its reply.</param>
/// <param name="onAnswered">Called once the reply is ready.</param>
internal sealed class NbdRequest(NbdSession session, NativeBuffer replyRoom, Action<NbdRequest> onAnswered)
    : ExportRequest(session.Export)
{
    public const int ReplyRoomBytes = 32;

    private const int PageBytes = 4096;

    // A status query looks at so many pages, a byte for each, and its extents take the rest of its buffer.
    private const int ProbedPagesMax = 64 * 1024;
    private const int ProbedBytesMax = (ProbedPagesMax - 1) * PageBytes;
    private const int StatusBufferBytes = 4 * ProbedPagesMax;

    private NbdHeader _header;

    /// <summary>The connection's, lent from the command's arrival until its reply has gone.</summary>
    public NativeBuffer Memory { get; private set; }

    public NativeBuffer ReplyStart { get; private set; }

    public NativeBuffer ReplyData { get; private set; }

    public static int BufferBytesFor(NbdHeader header) => header.Command switch
    {
        NbdCommand.Read or NbdCommand.Write => (int)header.Length,
        NbdCommand.BlockStatus => StatusBufferBytes,
        _ => 0,
    };

    public void Receive(NbdHeader header, NativeBuffer memory) => (_header, Memory) = (header, memory);

    /// <summary>Once a write's data is in its memory.</summary>
    public void Execute(IEventLoop loop)
    {
        var shape = session.Export.Volume.Shape;
        var (offset, length) = ((long)_header.Offset, (long)_header.Length);
        VolumeOperation? operation = _header.Command switch
        {
            _ when !_header.HasKnownFlags => null,
            NbdCommand.Read => VolumeOperation.Read,
            NbdCommand.Write => VolumeOperation.Write,
            NbdCommand.Flush => VolumeOperation.Flush,
            NbdCommand.Trim => VolumeOperation.Discard,
            NbdCommand.WriteZeroes => VolumeOperation.WriteZeroes,
            NbdCommand.BlockStatus when session.HasAllocationContext && length > 0 => VolumeOperation.Probe,
            _ => null,
        };
        if (operation == VolumeOperation.Flush)
            Start(loop, VolumeOperation.Flush, 0, 0, default, forceUnitAccess: false);
        else if (offset < 0 || length > shape.SizeBytes - offset)
            Answer(operation is VolumeOperation.Write or VolumeOperation.WriteZeroes ? LibC.ENOSPC : LibC.EINVAL);
        else if (operation is not { } known || (offset | length) % shape.SectorBytes != 0)
            Answer(LibC.EINVAL);
        else if (known == VolumeOperation.Probe)
            Start(loop, known, offset, Math.Min(length, ProbedBytesMax), Memory, forceUnitAccess: false);
        else
            Start(loop, known, offset, length, Memory, _header.ForcesUnitAccess);
    }

    protected override void Answer(int errno)
    {
        // The protocol has no EROFS.
        errno = errno == LibC.EROFS ? LibC.EPERM : errno;
        ReplyData = errno != 0 ? default : _header.Command switch
        {
            NbdCommand.Read => Memory.Slice(0, (int)_header.Length),
            NbdCommand.BlockStatus => EncodeExtents(),
            _ => default,
        };
        var reply = new WireWriter(replyRoom.Span);
        if (!session.IsStructured || _header.Command is not (NbdCommand.Read or NbdCommand.BlockStatus))
        {
            reply.U32(NbdWire.SimpleReplyMagic);
            reply.U32((uint)errno);
            reply.U64(_header.Cookie);
        }
        else if (errno != 0)
        {
            BeginChunk(ref reply, NbdWire.ChunkError, bytes: 6);
            reply.U32((uint)errno);
            reply.U16(0);
        }
        else if (_header.Command == NbdCommand.BlockStatus)
        {
            BeginChunk(ref reply, NbdWire.ChunkBlockStatus, bytes: 4 + ReplyData.Length);
            reply.U32(NbdWire.AllocationContextId);
        }
        else if (ReplyData.IsEmpty)
        {
            BeginChunk(ref reply, NbdWire.ChunkNone, bytes: 0);
        }
        else
        {
            BeginChunk(ref reply, NbdWire.ChunkData, bytes: 8 + ReplyData.Length);
            reply.U64(_header.Offset);
        }

        ReplyStart = replyRoom.Slice(0, reply.Length);
        onAnswered(this);
    }

    private void BeginChunk(ref WireWriter reply, ushort type, int bytes)
    {
        reply.U32(NbdWire.StructuredReplyMagic);
        reply.U16(NbdWire.ChunkDone);
        reply.U16(type);
        reply.U64(_header.Cookie);
        reply.U32((uint)bytes);
    }

    // The protocol lets a reply cover less than was asked.
    private NativeBuffer EncodeExtents()
    {
        var room = Memory.Slice(ProbedPagesMax, StatusBufferBytes - ProbedPagesMax);
        var extents = new WireWriter(room.Span);
        var (position, end) = (OffsetBytes % PageBytes, OffsetBytes % PageBytes + LengthBytes);
        var pages = Memory.Span[..(int)((end + PageBytes - 1) / PageBytes)];
        do
        {
            var first = (int)(position / PageBytes);
            var run = pages[first..].IndexOfAnyExcept(pages[first]);
            var runEnd = run < 0 ? end : (long)(first + run) * PageBytes;
            extents.U32((uint)(runEnd - position));
            extents.U32(pages[first] == 0 ? NbdWire.HoleOfZeros : 0);
            position = runEnd;
        }
        while (position < end && extents.Length < room.Length && !_header.WantsOneExtent);
        return room.Slice(0, extents.Length);
    }
}
