using System.IO.Pipes;
using System.Runtime.InteropServices;
using Uzvol.Cli.Commands;
using Uzvol.Cli.Output;
using Uzvol.Engine.Streams;
using Uzvol.Spl.Memory;

namespace Uzvol.Cli.Tests.Rig;

/// <summary>Adds the pool back, and snapshots of tank/vms. Volume a holds 1, 2 in @1, and 3, 2 in @2.</summary>
public abstract class ReceiveTest : DatasetTest
{
    protected ReceiveTest()
    {
        Run($"pool create back {Scratch.Disk("b")}");
        Write("tank/vms/a", 1, 2);
        Run("snapshot -r tank/vms@1");
        Write("tank/vms/a", 3);
        Run("snapshot -r tank/vms@2");
    }

    internal static Outcome Receive(string runDir, string arguments, SafeHandle input)
    {
        using StringWriter output = new(), errors = new();
        var context = new CommandContext(new Terminal(output, errors), runDir)
        {
            InputDescriptor = (int)input.DangerousGetHandle(),
        };
        var code = CommandLine.Run(["receive", .. arguments.Split(' ')], context);
        return new((int)code, output.ToString().TrimEnd('\n'), errors.ToString().TrimEnd('\n'));
    }

    protected byte[] Send(string arguments)
    {
        using (var file = File.Create(Scratch["sent"]))
            Assert.Equal(0, SentStream.Send(Server, arguments, file.SafeFileHandle).Code);

        return File.ReadAllBytes(Scratch["sent"]);
    }

    private protected Outcome TryReceive(string arguments, byte[] stream)
    {
        File.WriteAllBytes(Scratch["input"], stream);
        using var file = File.OpenHandle(Scratch["input"]);
        return Receive(Server.RunDir, arguments, file);
    }

    protected void Copy(string sendArguments, string receiveArguments) =>
        Assert.Equal(new(0, "", ""), TryReceive(receiveArguments, Send(sendArguments)));

    /// <summary>Receives a stream that must fail with these lines, and leave every dataset as it was.</summary>
    protected void Refused(string arguments, byte[] stream, params string[] lines)
    {
        var before = Everything();
        Assert.Equal(Outcome.Failure(string.Join('\n', lines)), TryReceive(arguments, stream));
        Assert.Equal(before, Everything());
    }

    /// <summary>A sound stream of a snapshot in tank, which says whatever it is made to.</summary>
    private protected byte[] Forge(string snapshot, Func<StreamPart, StreamPart> change, params ListedDataset[] list)
    {
        var pool = Server.Host.Pools.Find("tank")!.Open!;
        var part = SendPart.Of(pool.Datasets(), pool.Find(snapshot)!, since: null);
        var port = new Recorder();
        pool.Streams.SendAsync(list, [part with { Description = change(part.Description) }], port).Wait();
        return [.. port.Bytes];
    }

    /// <summary>A receive that has had part of a stream, and waits for the rest.</summary>
    private protected sealed class Paused : IDisposable
    {
        private readonly AnonymousPipeServerStream _pipe = new(PipeDirection.Out);
        private readonly Task<Outcome> _outcome;
        private readonly byte[] _rest;

        /// <summary>The pipe holds 1M, so if more is written the receive has begun when this returns.</summary>
        public Paused(string runDir, string arguments, byte[] stream, int bytes = 3 * MiB / 2)
        {
            var input = _pipe.ClientSafePipeHandle;
            _outcome = Task.Factory.StartNew(
                () =>
                {
                    using (input)
                        return Receive(runDir, arguments, input);
                },
                CancellationToken.None,
                TaskCreationOptions.LongRunning,
                TaskScheduler.Default);
            _pipe.Write(stream, 0, bytes);
            _rest = stream[bytes..];
        }

        public Outcome Finish()
        {
            try
            {
                _pipe.Write(_rest);
            }
            catch (IOException)
            {
                // The receive has failed already, and its outcome says why.
            }

            return Cut();
        }

        public Outcome Cut()
        {
            _pipe.Dispose();
            return _outcome.Result;
        }

        public void Dispose() => Cut();
    }

    private sealed class Recorder : IStreamPort
    {
        public List<byte> Bytes { get; } = [];

        public Task<int> ReadAsync(NativeBuffer buffer) => throw new NotSupportedException();

        public Task WriteAsync(NativeBuffer buffer)
        {
            Bytes.AddRange(buffer.Span);
            return Task.CompletedTask;
        }
    }
}
