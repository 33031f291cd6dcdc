using System.IO.Compression;
using System.Text;
using Uzvol.Engine.Streams;
using Uzvol.Engine.Tests.Rig;
using Uzvol.Simulator.Hardware;

namespace Uzvol.Engine.Tests.Streams;

/// <summary>Each fixture is the stream that <see cref="LiveAndSend"/> made under one version of the format.</summary>
public sealed class StreamFixtureTests
{
    private const long FarOffset = 99L << 40;
    private const SendOptions WithAllText = SendOptions.Properties | SendOptions.Holds;

    private static readonly DateTimeOffset Creation = new(2026, 3, 4, 5, 6, 7, TimeSpan.Zero);
    private static readonly ListedDataset[] List =
        [new("tank/box", 1), new("tank/box/é", 2), new("tank/box/é@a", 11)];
    private static readonly Dictionary<string, string> Properties = new() { ["test:note"] = "é", ["sync"] = "always" };
    private static readonly Dictionary<string, string> SnapshotProperties = new() { ["test:why"] = "monday" };

    public static TheoryData<int> Versions => [.. Enumerable.Range(1, Framing.Version)];

    [Theory]
    [MemberData(nameof(Versions))]
    public void StreamOfEveryVersionIsReceivedWhole(int version)
    {
        using var file = new GZipStream(
            File.OpenRead(Path.Combine(AppContext.BaseDirectory, "Fixtures", $"stream-v{version}.gz")),
            CompressionMode.Decompress);
        using var stream = new MemoryStream();
        file.CopyTo(stream);

        AssertBringsItsHistory(stream.ToArray());
    }

    /// <summary>It leaves its stream beside the tests, to become the fixture of a new version.</summary>
    [Fact]
    public void StreamOfThisBuildWithTheSameHistoryBringsTheSame()
    {
        byte[] stream = LiveAndSend();
        using (var file = new GZipStream(
            File.Create(Path.Combine(AppContext.BaseDirectory, "stream.gz")), CompressionLevel.SmallestSize))
        {
            file.Write(stream);
        }

        AssertBringsItsHistory(stream);
        Assert.Equal(stream, StreamFrames.Seal(StreamFrames.Split(stream)));
        Assert.Equal(
            [1, 2],
            StreamFrames.Split(stream).Where(frame => frame is [(byte)FrameKind.Changes, (byte)FrameMark.Packed, ..])
                .Select(frame => (int)frame[StreamFrames.PayloadOffset(frame)]));
    }

    // Compresses well, and differs in every sector.
    private static byte[] Text(string tag, int length) =>
        Encoding.ASCII.GetBytes(
            string.Concat(Enumerable.Range(0, length / 512).Select(i => $"{tag} {i}".PadRight(512))));

    private static byte[] LiveAndSend()
    {
        using var pool = SimulatedPool.Create();
        pool.CreateFilesystem("box");
        SimulatedVolume volume = pool.CreateVolume("box/é", Size.MiB(2), isSparse: true);
        pool.Snapshot("box@a");
        volume.Write(offset: 0, Text("first", Size.KiB(1280)));
        pool.Snapshot("box/é@a");
        volume.Discard(Size.KiB(8), Size.KiB(900));
        volume.Write(Size.KiB(64), Text("refilled", Size.KiB(32)));
        pool.Edit(draft => draft.Resize(volume.Id, Size.MiB(1)));
        pool.Edit(draft => draft.Resize(volume.Id, FarOffset + 512));
        volume.Write(FarOffset, Text("far", 512));
        pool.Snapshot("box/é@b");
        SimulatedVolume clone = pool.Clone("box/é@a", "box/clone");
        pool.Set(clone.Id, "compression", "zstd");
        clone.Write(Size.KiB(16), Text("cloned", Size.KiB(32)));
        pool.Snapshot("box/clone@c");

        SendPart Part(string name, string? since, ulong guid, ulong fromGuid, SendOptions options)
        {
            SendPart part = pool.Part(name, since);
            StreamPart description = part.Description with
            {
                Top = "tank/box",
                Guid = guid,
                FromGuid = fromGuid,
                Creation = Creation,
                Options = options,
                EstimatedBytes = (long)guid * 1000,
                Properties = Properties,
                SnapshotProperties = SnapshotProperties,
                Holds = ["keep"],
            };
            return part with { Description = description };
        }
        SendPart[] parts =
        [
            Part("box@a", since: null, guid: 10, fromGuid: 0, WithAllText),
            Part("box/é@a", since: null, guid: 11, fromGuid: 0, WithAllText),
            Part("box/é@b", "box/é@a", guid: 12, fromGuid: 11, SendOptions.All),
            Part("box/clone@c", "box/é@a", guid: 13, fromGuid: 11, SendOptions.All),
        ];
        var port = new SimulatedPort(pool.Machine.Scheduler);
        pool.Machine.Await(pool.Pool.Streams.SendAsync(List, parts, port));
        return port.Written;
    }

    private static void AssertBringsItsHistory(byte[] stream)
    {
        using var pool = SimulatedPool.Create(seed: 8);
        List<StreamPart> parts = [];
        using (IncomingStream incoming = pool.Pool.Streams.Receive(new SimulatedPort(pool.Machine.Scheduler, stream)))
        {
            while (pool.Machine.Await(incoming.NextAsync()) is { } part)
            {
                parts.Add(part);
                if (part.Shape is null)
                {
                    pool.Machine.Await(incoming.SkipAsync());
                    continue;
                }
                DatasetId partial = pool.Begin(part.Name.Split('/', '@')[2], part, isResumable: false);
                pool.Machine.Await(incoming.ReceiveAsync(partial));
                pool.Edit(draft => draft.Reception.Finish(partial, part, isForced: false));
            }
            Assert.Equal(List, incoming.List);
        }

        Assert.Equal(
            [
                ("tank/box@a", 10UL, 0UL, false, WithAllText, 10_000L),
                ("tank/box/é@a", 11, 0, false, WithAllText, 11_000),
                ("tank/box/é@b", 12, 11, false, SendOptions.All, 12_000),
                ("tank/box/clone@c", 13, 11, true, SendOptions.All, 13_000),
            ],
            parts.Select(p => (p.Name, p.Guid, p.FromGuid, p.IsClone, p.Options, p.EstimatedBytes)));
        Assert.All(parts, part =>
        {
            Assert.Equal(("tank/box", Creation, "keep"), (part.Top, part.Creation, part.Holds.Single()));
            Assert.Equal(Properties, part.Properties);
            Assert.Equal(SnapshotProperties, part.SnapshotProperties);
        });
        AssertHoldsItsData(pool);
        Assert.Empty(pool.Close().Check().Faults);
    }

    private static void AssertHoldsItsData(SimulatedPool pool)
    {
        byte[] first = [.. Text("first", Size.KiB(1280)), .. Pattern.Zeros(Size.KiB(768))];
        byte[] second = [.. first[..Size.MiB(1)], .. Pattern.Zeros(Size.MiB(1))], cloned = [.. first];
        Array.Clear(second, Size.KiB(8), Size.KiB(900));
        Text("refilled", Size.KiB(32)).CopyTo(second, Size.KiB(64));
        Text("cloned", Size.KiB(32)).CopyTo(cloned, Size.KiB(16));

        Assert.Equal(first, pool.Contents("é@a"));
        Assert.Equal(second, pool.Volume("é@b").Read(0, Size.MiB(2)));
        Assert.Equal(Text("far", 512), pool.Volume("é@b").Read(FarOffset, 512));
        Assert.Equal(new VolumeShape(FarOffset + 512, 16384, 512), pool.Dataset("é@b").Shape);
        Assert.Equal(cloned, pool.Contents("clone@c"));
        Assert.Equal(pool.Id("é@a"), pool.Dataset("clone").Origin);
    }
}
