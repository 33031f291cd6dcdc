using System.Runtime.InteropServices;
using Uzvol.Cli.Commands;
using Uzvol.Cli.Output;
using Uzvol.Engine.Streams;
using Uzvol.Server.Tests.Rig;
using Uzvol.Spl.Memory;

namespace Uzvol.Cli.Tests.Rig;

/// <summary>What a send wrote, checked and taken apart, and what it said meanwhile.</summary>
internal sealed record SentStream(List<StreamPart> Parts, IReadOnlyList<ListedDataset> List, long Bytes, string Said)
{
    public static Outcome Send(TestServer server, string arguments, SafeHandle output)
    {
        using StringWriter printed = new(), errors = new();
        var context = new CommandContext(new Terminal(printed, errors), server.RunDir)
        {
            OutputDescriptor = (int)output.DangerousGetHandle(),
        };
        var code = CommandLine.Run(["send", .. arguments.Split(' ')], context);
        return new((int)code, printed.ToString(), errors.ToString().TrimEnd('\n'));
    }

    public static async Task<SentStream> OfAsync(TestServer server, Scratch scratch, string arguments)
    {
        using var file = File.Create(scratch["stream"], bufferSize: 0);
        var outcome = Send(server, arguments, file.SafeFileHandle);
        Assert.Equal(new Outcome(0, "", outcome.Errors), outcome);

        file.Position = 0;
        using var incoming = server.Host.Pools.Open[0].Streams.Receive(new Reader(file));
        List<StreamPart> parts = [];
        while (await incoming.NextAsync() is { } part)
        {
            parts.Add(part);
            await incoming.SkipAsync();
        }

        return new(parts, incoming.List, file.Length, outcome.Errors);
    }

    private sealed class Reader(Stream stream) : IStreamPort
    {
        public Task<int> ReadAsync(NativeBuffer buffer) =>
            Task.FromResult(stream.ReadAtLeast(buffer.Span, buffer.Span.Length, throwOnEndOfStream: false));

        public Task WriteAsync(NativeBuffer buffer) => throw new NotSupportedException();
    }
}
