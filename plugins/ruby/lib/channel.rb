# frozen_string_literal: true

module CasabaRuby
  # The lines of text that pass between the server and this process. TEXT is in Base64.
  #
  #   From the server   [id, instance, method, fields, argument]   run a hook (JSON)
  #                     -INSTANCE                                  forget an instance
  #                     !TAG some|none|error TEXT                  the answer to a question
  #   To the server     [id, reply]                                what a hook gave (JSON)
  #                     file|setting|field TAG TEXT                a question
  #                     log LEVEL TEXT
  #                     loaded|failed - TEXT                       how loading the script went
  class Channel
    # Unanswered is not a StandardError, so that a script's bare `rescue` cannot take it for an answer.
    class Unanswered < Exception; end

    # The lines that ask for a hook to be run, and the instances that requests still need.
    attr_reader :calls, :instances

    def initialize(socket)
      @socket = socket
      @socket.close_on_exec = true
      @socket.sync = true
      @calls = Queue.new
      @instances = {}
      @questions = {}
      @outbox = Queue.new
      Thread.new { read }
      @writer = Thread.new { write }
    end

    def send_line(line)
      @outbox << line
    end

    def tell(kind, tag, text)
      send_line("#{kind} #{tag} #{[text].pack('m0')}")
    end

    # Waits for the server's answer, which is text or nil.
    def ask(kind, text)
      answer = Queue.new
      tag = answer.object_id.to_s
      @questions[tag] = answer
      tell(kind, tag, text)
      status, encoded = answer.pop
      content = encoded.to_s.unpack1('m').force_encoding(Encoding::UTF_8)
      raise Unanswered, content if status == 'error'

      content if status == 'some'
    end

    # Reports that the script did not load, and waits for the server to end this process.
    def fail_to_load(reason)
      tell('failed', '-', reason)
      @writer.join
    end

    private

    def read
      @socket.each_line(chomp: true) do |line|
        if line.start_with?('[')
          @calls << line.force_encoding(Encoding::UTF_8)
        elsif line.start_with?('-')
          @instances.delete(-line.to_i)
        else
          tag, *answer = line[1..-1].split(' ')
          @questions.delete(tag) << answer
        end
      end
    ensure
      # The server has gone, and nothing that a hook is still doing can be of use.
      exit!(0)
    end

    # The writer thread runs after the hooks that are ready, so their replies leave in one write.
    def write
      loop do
        lines = [@outbox.pop]
        lines << @outbox.pop until @outbox.empty?
        @socket.write(lines.join("\n") << "\n")
      end
    ensure
      exit!(0)
    end
  end
end
