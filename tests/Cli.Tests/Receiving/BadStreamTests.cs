using System.IO.Compression;
using Uzvol.Cli.Tests.Rig;
using Uzvol.Engine;
using Uzvol.Engine.Streams;
using Uzvol.Server.Tests.Rig;

namespace Uzvol.Cli.Tests.Receiving;

public sealed class BadStreamTests : ReceiveTest
{
    [Fact]
    public void OtherFormatsAreRecognised()
    {
        var packed = new MemoryStream();
        using (var gzip = new GZipStream(packed, CompressionLevel.Fastest))
            gzip.Write(Send("tank/vms/b@1"));

        Refused("back/a", [], "cannot receive: failed to read from stream");
        Refused("back/a", new byte[100], "cannot receive: invalid stream (bad magic number)");
        Refused(
            "back/a", packed.ToArray(), "cannot receive: invalid stream (it is compressed; pipe it through 'gzip -d')");
        Assert.Matches(
            "^cannot receive: this is an OpenZFS stream.* dd if=",
            TryReceive("back/a", [.. new byte[8], .. BitConverter.GetBytes(0x2F5BACBAC), .. new byte[296]]).Errors);
    }

    [Fact]
    public void NamesCannotLeadOutOfTheTarget()
    {
        Run("create back/in");
        var deep = "t" + string.Concat(Enumerable.Repeat("/d", 49));
        (string Top, string Name, string Cause)[] cases =
        [
            ("t", "t/../x@1", "'..' is found"),
            ("t/..", "t/..@1", "'..' is found"),
            ("t", "other/x@1", "is not within 't'"),
            ("t", "tx@1", "is not within 't'"),
            ("t", "t", "missing '@'"),
            ("t", "t@a/b", "invalid character '/'"),
            ("t", "t@..", "'..' is found"),
            ("t", "t/%recv@1", "invalid character '%'"),
            ("t", "t/a\nb@1", @"'t/a\x0ab@1'"),
            ("", "/x@1", "empty name"),
            ("t@1", "t@1", "'@' is not expected"),
            ("t", $"t/{new string('n', 250)}@1", "too long"),
            ("t", $"{deep}@1", "nesting depth"),
        ];
        var before = Everything();
        foreach (var (top, name, cause) in cases)
        {
            var stream = Forge("tank/vms/b@1", part => part with { Top = top, Name = name });
            var outcome = TryReceive("-Fe back/in", stream);
            Assert.Equal(1, outcome.Code);
            Assert.Contains(cause, outcome.Errors);
        }

        Assert.Equal(before, Everything());
        Copy("tank/vms/b@1", "back/b");
        var since = ulong.Parse(Values("guid back/b@1"), provider: null);
        Refused(
            "-F back/b",
            Forge("tank/vms/b@2", part => part with { FromGuid = since }, new ListedDataset("tank/x@1", since)),
            "cannot receive: invalid stream ('tank/x@1' is not within 'tank/vms/b')");
    }

    [Fact]
    public void BadPropertiesAndHoldsAreLeftOut()
    {
        var outcome = TryReceive("back/b", Forge("tank/vms/b@1", part => part with
        {
            Options = SendOptions.Properties | SendOptions.Holds,
            Properties = new Dictionary<string, string>
            {
                ["my:good"] = "yes",
                ["nonsense"] = "1",
                ["used"] = "0",
                ["compression"] = "rar",
                ["volsize"] = "1M",
                ["quota"] = "1M",
                ["refreservation"] = "-1",
            },
            SnapshotProperties = new Dictionary<string, string> { ["sync"] = "disabled" },
            Holds = ["good", "good", ".hidden"],
        }));

        Assert.Equal(0, outcome.Code);
        Assert.Matches(@"^(warning: cannot receive .* on back/b(@1)?: .*(\n|$)){8}$", outcome.Errors);
        Assert.Equal("my:good", Run("get -Hs received -o property all back/b back/b@1"));
        Assert.Equal(("1", 16 * MiB), (Values("userrefs back/b@1"), Number("volsize back/b")));

        var flood = TryReceive("back/c", Forge("tank/vms/b@1", part => part with
        {
            Options = SendOptions.Properties,
            Properties = Enumerable.Range(0, 20).ToDictionary(n => $"my:{n}", _ => new string('x', 8000)),
        }));
        Assert.Equal(0, flood.Code);
        Assert.Matches("^warning: cannot receive the properties and holds of back/c@1: .* 60K$", flood.Errors);
    }

    [Theory]
    [InlineData(1, "")]
    [InlineData(2, "c")]
    public void NoMutatedStreamIsAccepted(int seed, string compression)
    {
        Copy("tank/vms/b@2", "back/b");
        for (var page = 0; page < 6; page++)
        {
            using var client = new VolumeClient(Server, "tank/vms/b");
            client.Page[256..].Clear();
            Assert.Equal(0, client.Send(VolumeOperation.Write, page * 65536));
        }

        Run("snapshot tank/vms/b@3");
        var (sound, before, random) = (Send($"-Rh{compression} -i @2 tank/vms/b@3"), Everything(), new Random(seed));
        for (var round = 0; round < 60; round++)
        {
            // Most of a stream's structure is at its ends.
            var at = (round % 3) switch
            {
                0 => random.Next(400),
                1 => sound.Length - 1 - random.Next(32),
                _ => random.Next(sound.Length),
            };
            var end = Math.Min(at + 1 + random.Next(64), sound.Length);
            byte[] damaged = random.Next(5) switch
            {
                0 => sound[..at],
                1 => [.. sound[..at], .. sound[end..]],
                2 => [.. sound[..end], .. sound[at..]],
                3 => [.. sound[..at], .. sound[at..end].Select(_ => byte.MaxValue), .. sound[end..]],
                _ => [.. sound[..at], (byte)(sound[at] ^ (1 << random.Next(8))), .. sound[(at + 1)..]],
            };

            // What follows a whole stream is never read.
            if (damaged.AsSpan().StartsWith(sound))
                continue;

            Assert.Matches(
                "^cannot receive[ a-z]*: " +
                "(checksum mismatch|incomplete stream|invalid stream|failed to read|the stream has version)",
                TryReceive("-F back/b", damaged).Errors);
        }

        Assert.Equal(before, Everything());
        Assert.Equal(new(0, "", ""), TryReceive("-F back/b", sound));
    }
}
