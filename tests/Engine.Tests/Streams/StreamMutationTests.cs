using System.Buffers.Binary;
using Uzvol.Engine.Streams;
using Uzvol.Engine.Tests.Rig;
using Uzvol.Simulator;
using Uzvol.Simulator.Hardware;

namespace Uzvol.Engine.Tests.Streams;

public sealed class StreamMutationTests : IDisposable
{
    private static readonly long[] AbsurdNumbers =
    [
        0, 1, -1, 240, 241, 256, 257, 512, 4097, 1 << 20, (1 << 20) + 1, int.MaxValue, int.MinValue, 1L << 37,
        1L << 48, -(1L << 48), 1L << 60, (1L << 60) + 4096, long.MaxValue, long.MinValue,
    ];

    private readonly SimulatedPool _pool;
    private readonly byte[] _before;

    // A full stream and an incremental one, each plain, with LZ4 and with Zstandard.
    private readonly List<(string Target, byte[] Stream)> _streams = [];

    public StreamMutationTests()
    {
        var tuning = new Tuning();
        tuning.Bounds = tuning.Bounds with { StreamFramePages = 32 };
        _pool = SimulatedPool.Create(tuning: tuning);
        SimulatedVolume volume = _pool.CreateVolume("v", Size.KiB(512), isSparse: true);
        volume.Write(offset: 0, [.. Pattern.Of(1, Size.KiB(200)), .. Pattern.Noise(1, Size.KiB(16))]);
        _pool.Snapshot("v@a");
        volume.Discard(Size.KiB(8), Size.KiB(64));
        volume.Write(Size.KiB(128), [.. Pattern.Noise(2, Size.KiB(16)), .. Pattern.Of(2, Size.KiB(260))]);
        _pool.Snapshot("v@b");
        _pool.Receive("copy", _pool.Send("v@a"));
        _before = _pool.Contents("copy");
        foreach (string compression in (string[])["off", "lz4", "zstd"])
        {
            _pool.Set(volume.Id, "compression", compression);
            _streams.Add(("new", _pool.Send(_pool.Part("v@b").With(SendOptions.Compressed))));
            _streams.Add(("copy", _pool.Send(_pool.Part("v@b", since: "v@a").With(SendOptions.Compressed))));
        }
    }

    public void Dispose() => _pool.Dispose();

    [Fact]
    public void NoDamagedStreamIsAcceptedOrChangesItsTarget()
    {
        for (int seed = 0; seed < 300; seed++)
        {
            var random = new Random(seed);
            (string target, byte[] stream) = _streams[random.Next(_streams.Count)];
            byte[] damaged = Damage(stream, random);

            PoolException refusal = Assert.Throws<PoolException>(() => _pool.Receive(target, damaged));

            Assert.True(refusal.Error == PoolError.BadStream, $"seed {seed}: {refusal.Message}");
            AssertAsBefore();
        }
        AssertNothingLeaked();
    }

    [Fact]
    public void AbsurdStreamWithGoodChecksumsIsRefusedOrReceivedAndHarmsNothing()
    {
        HashSet<string> outcomes = [];
        for (int seed = 0; seed < 600; seed++)
        {
            var random = new Random(seed);
            (string target, byte[] stream) = _streams[random.Next(_streams.Count)];
            List<byte[]> pieces = StreamFrames.Split(stream);
            for (int changes = random.Scale(3); changes > 0; changes--)
                Falsify(pieces, random);

            outcomes.Add(ReceiveAndUndo(target, StreamFrames.Seal(pieces)));

            AssertAsBefore();
        }
        AssertNothingLeaked();
        Assert.Superset(
            new HashSet<string>
            {
                "received",
                "invalid stream (the header of a frame is malformed)",
                "invalid stream (the description of a snapshot is malformed)",
                "invalid stream (a run of pages is malformed)",
                "invalid stream (a frame is out of place)",
                "invalid stream (a frame's data does not match its runs)",
                "invalid stream (a frame cannot be decompressed)",
            },
            outcomes);
    }

    [Theory]
    [InlineData("new")]
    [InlineData("copy")]
    public void HoleOverAllOfTheLargestVolumeIsReceivedAtOnce(string target)
    {
        List<byte[]> pieces = StreamFrames.Split(_streams.Find(stream => stream.Target == target).Stream);
        BinaryPrimitives.WriteInt64LittleEndian(pieces[1].AsSpan(StreamFrames.HeaderBytes + 27), 1L << 60);
        byte[] hole = new byte[StreamFrames.HeaderBytes + Run.Bytes];
        (hole[0], hole[2]) = ((byte)FrameKind.Changes, 1);
        BinaryPrimitives.WriteInt64LittleEndian(hole.AsSpan(StreamFrames.HeaderBytes + 8), -(1L << 48));

        _pool.Receive(target, StreamFrames.Seal([pieces[0], pieces[1], hole, pieces[^1]]));

        DatasetInfo received = _pool.Dataset($"{target}@b");
        Assert.Equal((1L << 60, 0), (received.Shape!.SizeBytes, received.Space.ReferencedBytes));
        Assert.Empty(_pool.Close().Check().Faults);
    }

    private static byte[] Damage(byte[] stream, Random random)
    {
        List<byte[]> pieces = StreamFrames.Split(stream);

        // Not the last frame, as what follows a stream is not read.
        int index = random.Next(pieces.Count - 1), other = random.Next(index + 1, pieces.Count);
        switch (random.Next(6))
        {
            case 0:
                return stream[..random.OneOf(random.Next(stream.Length), pieces[..other].Sum(piece => piece.Length))];
            case 1:
                pieces.RemoveAt(random.Next(pieces.Count));
                break;
            case 2:
                pieces.Insert(other, pieces[index]);
                break;
            case 3:
                (pieces[index], pieces[other]) = (pieces[other], pieces[index]);
                break;
            default:
                byte[] piece = pieces[random.Next(pieces.Count)];
                piece[random.Scale(piece.Length) - 1] ^= (byte)(1 << random.Next(8));
                break;
        }
        return StreamFrames.Join(pieces);
    }

    private static void Falsify(List<byte[]> pieces, Random random)
    {
        int index = random.Next(1, pieces.Count);
        byte[] frame = pieces[index];
        if (random.OneIn(8))
        {
            pieces.Insert(random.Next(1, pieces.Count), [.. frame]);
            return;
        }
        const int Body = StreamFrames.HeaderBytes;
        int payload = StreamFrames.PayloadOffset(frame);
        (int offset, int length) = (FrameKind)frame[0] switch
        {
            _ when random.OneIn(4) => random.OneOf((0, 1), (1, 1), (2, 2), (4, 4)),
            _ when random.OneIn(4) => (random.Next(frame.Length), 1),
            FrameKind.Begin => random.OneOf(
                (Body, 8), (Body + 8, 8), (Body + 16, 8), (Body + 24, 2), (Body + 26, 1), (Body + 27, 8),
                (Body + 27, 8), (Body + 35, 4), (Body + 39, 4), (Body + 43, 8), (Body + 51, 8), (Body + 59, 2)),
            _ => random.OneOf(
                (Body + 8 * random.Next(4), 8), (payload, 1), (payload + 1, 3), (payload + random.Scale(200), 2)),
        };
        if (offset + length > frame.Length)
            return;
        Span<byte> number = stackalloc byte[sizeof(long)];
        BinaryPrimitives.WriteInt64LittleEndian(
            number, random.OneIn(3) ? random.Next(-40, 130) : random.OneOf<long>(AbsurdNumbers));
        number[..length].CopyTo(frame.AsSpan(offset));
    }

    private string ReceiveAndUndo(string target, byte[] stream)
    {
        string outcome = "received";
        try
        {
            _pool.Receive(target, stream);
        }
        catch (PoolException refusal) when (refusal.Error is PoolError.BadStream or PoolError.Invalid)
        {
            outcome = refusal.Message;
        }

        // A stream that only says that more follows is refused after its snapshot has been received.
        DatasetId kept = _pool.Id("copy@a");
        DatasetId[] made = [.. _pool.Pool.Datasets().Select(d => d.Id).Where(id => id.Value > kept.Value)];
        Assert.True(made.Length > 0 == (outcome == "received") || outcome == "incomplete stream", outcome);
        if (made.Length > 0)
        {
            _pool.Edit(draft =>
            {
                draft.Destroy(made);
                draft.Rollback(kept);
            });
        }
        return outcome;
    }

    private void AssertAsBefore()
    {
        Assert.Equal(
            ["tank", "tank/v", "tank/v@a", "tank/v@b", "tank/copy", "tank/copy@a"],
            _pool.Pool.Datasets().Select(dataset => dataset.Name));
        Assert.Null(_pool.Dataset("copy").Partial);
        Assert.False(_pool.Pool.Datasets().HasChangedSince(_pool.Id("copy"), _pool.Id("copy@a")));
    }

    private void AssertNothingLeaked()
    {
        _pool.Machine.RequireNoBug();
        Assert.Equal(_before, _pool.Contents("copy"));
        _pool.AwaitFreeing();
        Assert.Empty(_pool.Close().Check().Faults);
    }
}
